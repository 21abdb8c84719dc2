"""Time stpanel and each installed peer side by side. docs/performance.md gives the method.

R packages are looked for through Rscript, and Python ones in --python (by default this one).
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import data
from stpanel.plots import style

HERE = Path(__file__).resolve().parent
R_PACKAGES = {
    name: name.split("-")[0]
    for name in ("splm", "splm-sparse", "splm-chebyshev", "SDPDmod", "sdpdth")
}
LARGE = [10_000, 100_000, 1_000_000]
STATIC = [49, 400, 2_500, 10_000]

# For each model, the sizes at which each tool runs. A peer stops where a fit takes minutes.
PLAN = {
    "static": {
        "stpanel": STATIC + LARGE[1:],
        "spreg": STATIC[:3],
        "splm": STATIC[:2],
        "splm-sparse": STATIC,
        "splm-chebyshev": STATIC,
    },
    "bias-corrected": {"stpanel": [49, 400, *LARGE], "SDPDmod": [49, 400], "pyfixest": LARGE},
    "unconditional": {"stpanel": [49, 400, *LARGE], "pyfixest": LARGE},
    "m": {"stpanel": [49, 400, *LARGE], "sdpdth": [49], "pyfixest": LARGE},
}
AGREEMENT = 1e-4  # asked of every peer that computes the log-determinant exactly
APPROXIMATE = ["SDPDmod", "splm-chebyshev"]  # their differences are only shown
ONE_THREAD = dict.fromkeys(
    [f"{name}_NUM_THREADS" for name in ("OPENBLAS", "OMP", "MKL", "NUMBA", "RAYON")], "1"
)


def installed(tool: str, python: str) -> list[str] | None:
    """The command that runs the tool's worker, if the tool is there."""
    if tool == "stpanel":
        return [sys.executable, str(HERE / "worker.py")]
    if tool not in R_PACKAGES:
        check, worker = [python, "-c", f"import {tool}"], [python, str(HERE / "worker.py")]
    elif rscript := shutil.which("Rscript"):
        check = [rscript, "-e", f"library({R_PACKAGES[tool]})"]
        worker = [rscript, str(HERE / "worker.R")]
    else:
        return None
    return worker if subprocess.run(check, capture_output=True).returncode == 0 else None


def measure(command: list[str], tool: str, model: str, n: int, folder: Path) -> dict[str, float]:
    stems = [
        str(data.write(folder, size, model != "static", tool in R_PACKAGES)) for size in (n, 64)
    ]
    done = subprocess.run(
        [*command, tool, model, *stems],
        cwd=folder,
        capture_output=True,
        text=True,
        env=os.environ | ONE_THREAD,
    )
    if done.returncode:
        raise SystemExit(f"{tool} failed on {model}, N = {n}:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def run(python: str, largest: int) -> pd.DataFrame:
    commands = {
        tool: installed(tool, python) for tool in {t for tools in PLAN.values() for t in tools}
    }
    if absent := sorted(tool for tool, command in commands.items() if command is None):
        print("Not installed, so left out:", ", ".join(absent), file=sys.stderr)
    rows, yardstick = [], {}
    with tempfile.TemporaryDirectory() as folder:
        for model, tools in PLAN.items():
            for n in (n for n in tools["stpanel"] if n <= largest):
                for tool, sizes in tools.items():
                    if n not in sizes or not (command := commands[tool]):
                        continue
                    row = yardstick.get(n) if tool == "pyfixest" else None
                    row = row or measure(command, tool, model, n, Path(folder))
                    if tool == "pyfixest":
                        yardstick[n] = row
                    rows.append({"model": model, "n": n, "tool": tool, **row})
                    print(f"{model}, N = {n:,}: {tool} {row['seconds']:.3g} s", file=sys.stderr)
    table = pd.DataFrame(rows).set_index(["model", "n"])
    ours = table[table["tool"] == "stpanel"].reindex(table.index)
    table["ratio"] = table["seconds"] / ours["seconds"]
    estimates = ["spatial_lag", "x1"]
    table["difference"] = (table[estimates] - ours[estimates]).abs().max(axis=1)
    return table.reset_index()


def plot(table: pd.DataFrame, stem: Path) -> None:
    lines = table[(table["tool"] != "pyfixest") | (table["model"] == "m")].groupby(
        ["tool", "model"], sort=False
    )
    with style.figure(1, 2, height=3.6) as (figure, axes):
        for panel, column in zip(axes, ("seconds", "megabytes"), strict=True):
            for i, ((tool, model), rows) in enumerate(lines):
                label = f"stpanel, {model}" if tool == "stpanel" else tool
                width = {"linewidth": 2.2 if tool == "stpanel" else 0.9}
                panel.loglog(rows["n"], rows[column], label=label, **style.series(i) | width)
            panel.set(xlabel="Units (simulated data)", ylabel=column.capitalize())
            panel.set_xticks([100, 10_000, 1_000_000])
            for axis in (panel.xaxis, panel.yaxis):
                axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
                axis.set_minor_formatter(lambda value, _: "")
        axes[1].set_ylim(100, 10_000)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    style.save(figure, stem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="a Python with spreg and pyfixest")
    parser.add_argument("--largest", type=int, default=LARGE[-1], help="leave out larger panels")
    parser.add_argument("--output", type=Path, default=Path("results/benchmark"), help="a stem")
    options = parser.parse_args()
    table = run(
        str(Path(shutil.which(options.python) or options.python).absolute()), options.largest
    )
    options.output.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.output.with_suffix(".csv"), index=False)
    plot(table, options.output)
    shown = table[["model", "n", "tool", "runs", "seconds", "megabytes", "ratio", "difference"]]
    print(shown.to_string(index=False, float_format="{:.4g}".format, na_rep=""))
    apart = table[(table["difference"] > AGREEMENT) & ~table["tool"].isin(APPROXIMATE)]
    if len(apart):
        raise SystemExit(f"Estimates disagree with {', '.join(apart['tool'].unique())}.")


if __name__ == "__main__":
    main()
