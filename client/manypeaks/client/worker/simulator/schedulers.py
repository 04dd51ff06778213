"""What `system` stands for in `[simulator.queue]`. Slurm is known in more detail, in `queue/slurm.py`."""

from typing import Any

QUEUE_LOG = "queue.log"

# PBS and LSF are written from their manuals, and have not been run.
PRESETS: dict[str, dict[str, Any]] = {
    "gridengine": {
        "submit": "qsub -terse -N {{name}} -S /bin/sh -b n -cwd -V -r n -j y -o " + QUEUE_LOG,
        "list": "qstat -u {{user}}",
        "cancel": "qdel",
        "history": "qacct -j",
        "id_variable": "JOB_ID",
        "patterns": {
            "id": r"^\s*(\d+)(?:\s|$)",
            "suspended": r" [a-zR]*[sST][a-z]* +\d\d/",
            "stuck": r" Eh?R?qw?(?= +\d\d/)",
            # The signals of the soft limits, USR1 and XCPU, show only in the exit status.
            "over_limit": r"^failed +37\b.*|^exit_status +(?:138|152)\b.*",
            "killed": r"^failed +[1-9]|^exit_status +1[2-9]\d",
            "busy": r"unable to (?:contact|send message)|failed receiving gdi|jobs are allowed per",
        },
    },
    "pbs": {
        # Without -f, qsub leaves a process behind.
        "submit": "qsub -f -N {{name}} -S /bin/sh -V -r n -j oe -o " + QUEUE_LOG,
        "list": "qstat -u {{user}}",
        "cancel": "qdel",
        "id_variable": "PBS_JOBID",
        "patterns": {
            "id": r"^(\d+)(?:[.\s]|$)",
            "suspended": r" [SU] +\S+\s*$",
            "ended": r" [CF] +\S+\s*$",
            "over_limit": r"PBS: job killed: \w+ .*exceeded limit.*",
            "killed": r"PBS: job killed",
            "busy": r"[Cc]annot connect to server|would exceed .*limit|Maximum number of jobs",
        },
    },
    "lsf": {
        "submit": "bsub -J {{name}} -rn -o " + QUEUE_LOG,
        "list": ["bjobs", "-noheader", "-o", "jobid stat"],
        "cancel": "bkill",
        "id_variable": "LSB_JOBID",
        "patterns": {
            "id": r"^(?:Job <)?(\d+)(?:[>\s]|$)",
            "suspended": r" [SU]SUSP",
            "ended": r" (?:DONE|EXIT|ZOMBI)",
            "over_limit": r"^TERM_(?:RUNLIMIT|CPULIMIT|MEMLIMIT|SWAP)\b.*",
            "killed": r"^TERM_[A-Z_]+:",
            "busy": r"LSF is down|not responding|Pending job threshold",
            "no_jobs": r"No (?:unfinished )?job found",
        },
    },
}

# Options that would break the tie between one run, one job and one folder.
OWN_OPTIONS = {
    "slurm": r"--(array|chdir|clusters?|requeue|test-only|wait|wrap)(=|$)|-[aDMW]",
    "gridengine": r"-(b|clear|notify|r|S|sync|t|verify|wd)$",
    "pbs": r"-[IJrStz]|(-W)?block=",
    "lsf": r"-(I\w*|K|r|cwd|o|oo)$",
}
