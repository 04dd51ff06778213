// A manypeaks worker, built from the .proto alone: node worker.js ADDRESS STUDY
// It sends MANYPEAKS_TOKEN if that is set, and uses TLS if MANYPEAKS_CA_FILE is.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

import { simulate } from "./truss.js";

const PROTO = fileURLToPath(new URL("../../proto/manypeaks/v1/optimizer.proto", import.meta.url));
const ASK_WAIT_SECONDS = 30;
const DEADLINE_MS = 1000 * (ASK_WAIT_SECONDS + 30);
const LONGEST_RENEWAL_GAP_MS = 3_600_000; // timers overflow on leases of months
const TRANSIENT = [grpc.status.UNAVAILABLE, grpc.status.DEADLINE_EXCEEDED];

function connect(address) {
  const definition = protoLoader.loadSync(PROTO, { longs: Number, defaults: true });
  const { OptimizerService } = grpc.loadPackageDefinition(definition).manypeaks.v1;
  const caFile = process.env.MANYPEAKS_CA_FILE;
  const credentials = caFile ? grpc.credentials.createSsl(readFileSync(caFile)) : grpc.credentials.createInsecure();
  // The option makes the worker notice a restarted server soon.
  return new OptimizerService(address, credentials, { "grpc.max_reconnect_backoff_ms": 5000 });
}

function callOnce(stub, method, request) {
  const metadata = new grpc.Metadata();
  if (process.env.MANYPEAKS_TOKEN) metadata.set("authorization", `Bearer ${process.env.MANYPEAKS_TOKEN}`);
  return new Promise((resolve, reject) => {
    const options = { deadline: Date.now() + DEADLINE_MS };
    stub[method](request, metadata, options, (error, response) => (error ? reject(error) : resolve(response)));
  });
}

// Sends the same request until the server answers, so that a restart loses nothing.
async function call(stub, method, request) {
  for (let pause = 100; ; pause = Math.min(2 * pause, 5000)) {
    try {
      return await callOnce(stub, method, request);
    } catch (error) {
      if (!TRANSIENT.includes(error.code)) throw error;
      console.error(`trying again: ${error.details}`);
      await sleep(pause);
    }
  }
}

// Simulates the batch's one candidate while keeping its lease alive, and returns the fields of its Tell.
async function evaluate(stub, study, { ids, variables, leaseDuration }) {
  const design = Object.fromEntries(variables.map(({ name, numbers, labels }) => [name, labels[0] ?? numbers[0]]));
  // One try is enough: the next renewal follows soon, and a late result is still accepted.
  const renew = () =>
    callOnce(stub, "RenewLeases", { study: study.name, ids }).catch((error) =>
      console.error(`lease not renewed: ${error.details}`),
    );
  const leaseMs = 1000 * leaseDuration.seconds + leaseDuration.nanos / 1e6;
  const renewals = setInterval(renew, Math.min(leaseMs / 3, LONGEST_RENEWAL_GAP_MS));
  try {
    const outputs = await simulate(design);
    return { ids, outputs: Object.entries(outputs).map(([name, value]) => ({ name, numbers: [value] })) };
  } catch (error) {
    return { failures: [{ id: ids[0], reason: String(error?.message ?? error) }] };
  } finally {
    clearInterval(renewals);
  }
}

async function work(address, name) {
  const stub = connect(address);
  const { study } = await call(stub, "GetStudy", { name });
  // The request id makes a repeat harmless. The uid keeps results out of a later study of the same name.
  const send = (method, fields) =>
    call(stub, method, { study: study.name, studyUid: study.uid, requestId: randomUUID(), ...fields });
  let batch = null;
  while (!batch?.finished) {
    if (!batch?.ids.length) {
      batch = await send("Ask", { count: 1, wait: { seconds: ASK_WAIT_SECONDS } });
      if (batch.ids.length === 0 && !batch.finished) console.error(`waiting: ${batch.detail}`);
      continue;
    }
    // With its design, a result cannot be stored under another after a backup is restored.
    const report = { variables: batch.variables, ...(await evaluate(stub, study, batch)) };
    // The reply brings the next design, if one is ready.
    const told = await send("Tell", { ...report, next: { count: 1, requestId: randomUUID() } });
    for (const { detail } of told.conflicts) console.error(`not stored: ${detail}\n${JSON.stringify(report)}`);
    batch = told.next;
  }
  stub.close();
}

if (process.argv.length !== 4) {
  console.error("usage: node worker.js ADDRESS STUDY");
  process.exit(2);
}
await work(process.argv[2], process.argv[3]).catch((error) => {
  console.error(`error: ${error.details ?? error.message}`);
  process.exit(1);
});
