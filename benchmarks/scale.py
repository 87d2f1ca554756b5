"""Time against trials, and peak memory, up to 20,000,000 trials and 100,000,000 step events."""

import tempfile
from pathlib import Path

from measuring import Measured, measure, write_bytecode, write_workload

import seqsim


def show(title: str, measured: Measured) -> Measured:
    print(f"{title:44} {measured.seconds:7.1f} s {measured.megabytes:6.0f} MB")
    return measured


def main() -> None:
    write_bytecode()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(title: str, out: str, **changes: object) -> Measured:
            scenario = write_workload(folder, **changes)
            return show(title, measure("run", scenario, "--workers", 2, "--out", folder / out))

        run("1 trial", "one", trials=1)
        small = run("2,000,000 trials", "small", trials=2_000_000)
        large = run("20,000,000 trials", "large", trials=20_000_000)
        print(f"ten times the trials take {large.seconds / small.seconds:.1f} times as long")
        show("analyse, 20,000,000 trials", measure("analyse", folder / "large"))
        run("320,000 trials, every step logged", "steps", trials=320_000, events={"steps": "all"})
        show("analyse, every step logged", measure("analyse", folder / "steps"))
        events = sum(map(len, seqsim.open_run(folder / "steps").steps()))
        size = sum(file.stat().st_size for file in folder.glob("steps/events/step/*"))
        print(f"that log has {events:,} step events, at {size / events:.1f} bytes each")


if __name__ == "__main__":
    main()
