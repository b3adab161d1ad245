"""The columns of Slurm's sacct: which we use, and what each can hold."""

import re

# Each in order of preference.
IDS = ("jobid", "jobidraw")
PROCESSORS = ("alloccpus", "ncpus", "alloctres", "reqcpus")
NODES = ("allocnodes", "nnodes", "alloctres", "reqnodes")
NEEDS = {
    "cpu": (PROCESSORS, "AllocCPUS or NCPUS"),
    "node": (NODES, "NNodes or AllocNodes"),
    "gres/gpu": (("alloctres",), "AllocTRES"),
}
ELAPSED = ("elapsedraw", "elapsed")
MOMENTS = ("submit", "start", "end")
KNOWN = {*IDS, *PROCESSORS, *NODES, *ELAPSED, *MOMENTS, "state"}

# A job has these, and its steps leave them blank.
ONLY_FOR_JOBS = ("partition", "user", "group", "timelimit")
# People type these, and sacct prints them with no quotes or escapes.
FREE_TEXT = {
    *("jobname", "workdir", "submitline", "stdin", "stdout", "stderr", "container", "extra"),
    *("comment", "admincomment", "systemcomment", "constraints", "licenses", "wckey", "mcslabel"),
}

NO_TIME = ("", "unknown", "none")
FULL_DATE = len("2024-03-01T09:00:00")
DAY = r"([0-9]{1,4}|[a-z]{3,9})[-/., ]+([0-9]{1,2}|[a-z]{3,9})[-/., ]+([0-9]{1,4})\.?"
TIME_OF_DAY = (
    r"(?:T|,? +)([01]?[0-9]|2[0-3])[:.]([0-5][0-9])(?:[:.]([0-5][0-9]))? ?(?:([ap])\.?m\.?)?"
)
PART_ID = re.compile(r"([0-9]+)\+([0-9]+)")

_COUNT = r"(0|[1-9][0-9]*)(\.[0-9]+K|K)?"
_SHAPES = {
    IDS: r"[0-9]+(_[0-9]*|_\[[-0-9,%:.]*\]?|\+[0-9]+)?(\.[\w+]*)?\+?",
    ("alloccpus", "ncpus", "reqcpus", "allocnodes", "nnodes", "reqnodes", "elapsedraw"): _COUNT,
    ("alloctres",): r"([\w/:.-]+=[\w.]+(,[\w/:.-]+=[\w.]+)*)?|[a-z][\w/:.,=-]*\+",
    ("elapsed",): r"([0-9]+-)?([0-9]+:)?[0-9]{2}:[0-9]{2}(\.[0-9]+)?",
    (*MOMENTS, "eligible"): rf"unknown|none|[0-9]{{9,}}|{DAY}{TIME_OF_DAY}(Z|[-+][0-9:]{{4,5}})?",
    ("state",): (
        r"(boot_fail|cancelled|completed|completing|configuring|deadline|failed|node_fail|"
        r"out_of_memory|pending|preempted|requeued?|resizing|revoked|running|stopped|suspended|"
        r"timeout)( by [0-9]+)?|[a-z_]+( by ?[0-9]*)?\+"
    ),
    ("exitcode", "derivedexitcode"): r"([0-9]+:[0-9]+)?",
    ("ntasks", "priority", "uid", "gid", "cputimeraw"): r"[0-9]*",
}
SHAPES = {
    name: re.compile(pattern, re.IGNORECASE) for names, pattern in _SHAPES.items() for name in names
}
"""They tell where a column lies in a row whose separators do not."""

ROUGH_SHAPES = {
    **dict.fromkeys(IDS, re.compile(r"[0-9][\w.+]*(\[.*)?")),
    **dict.fromkeys(
        MOMENTS, re.compile(r"(?i)[-\w/., ]*:[0-9]{2}[-\w:.+ ]*|[-0-9/.,]{5,}|unknown|none|")
    ),
    "state": re.compile(rf"[A-Z_]+|(?i:{SHAPES['state'].pattern})"),
}
"""For the columns in which any text would parse. They allow for new states and other dates."""
