"""Run every benchmark that the manual cites, and keep what each prints in build/figures.

Give the folder that holds the data sets' own folders, and perhaps words that choose among the
commands. All of them take hours, and some need lir, which needs Python 3.12.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
data, wanted = Path(sys.argv[1]).resolve(), sys.argv[2:]
folders = {"DATA": "nfi"} | {name.upper(): name for name in ("csafe", "sem", "xtc", "ionome")}
environment = {f"GFF_{key}_DIR": str(data / name) for key, name in folders.items()} | {**os.environ}
manual = "".join(page.read_text(encoding="utf-8") for page in sorted(ROOT.glob("docs/*.md")))
(out := ROOT / "build/figures").mkdir(parents=True, exist_ok=True)
failed = []
for command in sorted({*re.findall(r"`(?:python )?benchmarks/(\w+\.py[^`]*)`", manual)}):
    if command.startswith("figures") or (wanted and not any(word in command for word in wanted)):
        continue
    script, *arguments = command.split()
    arguments = [word.replace("FOLDER", str(data)) for word in arguments]
    start = time.perf_counter()
    with (out / (re.sub(r"\W+", "-", command) + ".txt")).open("w") as file:
        line = [sys.executable, ROOT / "benchmarks" / script, *arguments]
        done = subprocess.run(line, stdout=file, env=environment, cwd=ROOT, check=False)
    print(f"{command}: {time.perf_counter() - start:.0f} s", flush=True)
    failed += [command] if done.returncode else []
sys.exit(f"Failed: {failed}" if failed else 0)
