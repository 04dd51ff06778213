function worker(url, study)
% A manypeaks worker for Octave and MATLAB: worker('http://127.0.0.1:8080', 'truss')
% It talks JSON to a server's --http port through curl, and reads MANYPEAKS_TOKEN and MANYPEAKS_CA_FILE.
  server = connect(url);
  tidy = onCleanup(@() rmdir(server.folder, 's'));
  about = call(server, 'GetStudy', struct('name', study));
  common = struct('study', study, 'studyUid', about.study.uid);

  reply = struct();
  while true
    if isfield(reply, 'next') && ~isempty(reply.next.ids)
      batch = reply.next;
    else
      ask = new_ask(common);
      ask.wait = '30s';
      batch = call(server, 'Ask', ask);
    end
    if batch.finished
      return
    elseif isempty(batch.ids)
      continue  % none is ready yet, or the study is paused
    end

    renewal = common;
    renewal.ids = batch.ids;
    [design, columns] = read_design(batch.variables);
    tell = with_new_id(common);
    % The report repeats the design, so that it cannot be stored under another after a backup is restored.
    tell.variables = columns;
    try
      tell.outputs = write_outputs(simulate(design, @() call(server, 'RenewLeases', renewal)));
      tell.ids = batch.ids;
    catch failure
      if strcmp(failure.identifier, 'manypeaks:refused')
        rethrow(failure);
      end
      tell.failures = struct('id', batch.ids{1}, 'attempt', batch.attempts, 'reason', failure.message);
    end
    tell.next = new_ask(common);  % the reply brings the next design, if one is ready
    reply = call(server, 'Tell', tell);
    for k = 1:numel(reply.conflicts)
      fprintf(2, 'conflict: %s\n', reply.conflicts(k).detail);
    end
  end
end

function outputs = simulate(design, renew)
% Put your own model here. An error fails the run. Call renew() a few times per lease, or else set the
% study's lease_seconds above your longest run.
  for step = 1:max(0, 4 * str2double(getenv('TRUSS_SECONDS')))  % to act like a slow solver
    pause(0.25);
    renew();
  end
  if strcmp(design('material'), 'steel')
    modulus = 210e9;
    density = 7850;
  else
    modulus = 70e9;
    density = 2700;
  end
  height = design('height');
  radius = design('diameter') / 2000;
  bar = sqrt(1 + height ^ 2);
  area = pi * radius ^ 2;
  force = 20e3 * bar / (2 * height);
  if force > modulus * area * (pi * radius / (2 * bar)) ^ 2
    error('the bars buckle');
  end
  outputs = struct('mass', 2 * density * area * bar, ...
                   'deflection', 1000 * force * bar ^ 2 / (modulus * area * height));
end

function [design, columns] = read_design(variables)
% A map from each variable's name to its value, and the same as columns for a Tell.
  design = containers.Map();
  columns = cell(1, numel(variables));
  for k = 1:numel(variables)
    variable = variables(k);
    if isempty(variable.labels)
      design(variable.name) = variable.numbers;
      columns{k} = number_column(variable.name, variable.numbers);
    else
      design(variable.name) = variable.labels{1};
      columns{k} = struct('name', variable.name, 'labels', variable.labels{1});
    end
  end
end

function columns = write_outputs(outputs)
  columns = cellfun(@number_column, fieldnames(outputs), struct2cell(outputs), 'UniformOutput', false);
end

function column = number_column(name, value)
% As text, because Octave's jsonencode writes a number such as 1e-20 as 0.
  if ~isscalar(value) || ~isreal(value) || ischar(value)
    error('%s is not one real number', name);
  end
  column = struct('name', name, 'numbers', sprintf('%.17g', value));
end

function ask = new_ask(common)
  ask = with_new_id(common);
  ask.count = 1;
  ask.worker = 'octave';
end

function request = with_new_id(request)
  [~, random] = fileparts(tempname());
  request.requestId = sprintf('%s-%.10f', random, now());
end

function server = connect(url)
% curl reads its settings from a file, which keeps the token off its command line.
  server.url = regexprep(url, '/+$', '');
  server.folder = tempname();
  mkdir(server.folder);
  if isunix()
    system(sprintf('chmod 700 "%s"', server.folder));
  end
  server.settings = {'header', 'Content-Type: application/json'; 'max-time', '330'; 'noproxy', '*'; ...
                     'write-out', '%{http_code}'};
  if ~isempty(getenv('MANYPEAKS_TOKEN'))
    server.settings(end + 1, :) = {'header', ['Authorization: Bearer ' getenv('MANYPEAKS_TOKEN')]};
  end
  if ~isempty(getenv('MANYPEAKS_CA_FILE'))
    server.settings(end + 1, :) = {'cacert', getenv('MANYPEAKS_CA_FILE')};
  end
end

function reply = call(server, method, request)
% Sends the same request again while the server is away, for up to an hour. A repeat does no harm.
  files = fullfile(server.folder, {'request.json', 'reply.json', 'curl.txt'});
  write_file(files{1}, jsonencode(request));
  settings = [server.settings; {'url', [server.url '/manypeaks.v1.OptimizerService/' method]; ...
                                'data-binary', ['@' files{1}]; 'output', files{2}}]';
  settings(2, :) = regexprep(settings(2, :), '(["\\])', '\\$1');
  write_file(files{3}, sprintf('%s = "%s"\n', settings{:}));

  started = tic();
  while true
    [fault, said] = system(sprintf('curl --disable --silent --show-error --config "%s" 2>&1', files{3}));
    status = str2double(said);
    % These faults of curl's are a refused, dropped or silent connection.
    is_away = any(fault == [7 18 28 52 55 56]) || any(status == [502 503 504]);
    if ~is_away || toc(started) > 3600
      break
    end
    pause(1);
  end
  if fault || is_away
    error('manypeaks:refused', '%s: %s', method, said);
  end
  reply = jsondecode(read_file(files{2}));
  if status ~= 200
    error('manypeaks:refused', '%s: %s', method, reply.message);
  end
end

function write_file(path, text)
  file = fopen(path, 'w');
  fwrite(file, unicode2native(text, 'UTF-8'));
  fclose(file);
end

function text = read_file(path)
  file = fopen(path, 'r');
  text = native2unicode(fread(file, '*uint8')', 'UTF-8');
  fclose(file);
end
