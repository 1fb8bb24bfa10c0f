"""Times the HTML report in Chromium: python benchmarks/page.py"""

import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import numpy as np

N_RUNS = 7
# A browser that has just started is busy with itself for a while.
SETTLING_S = 5
STAGES = ("the verdict and the figures", "the first chart", "every chart")
# The page's own clock, in milliseconds, as each stage is reached.
STOPWATCH = """
const drawn = {};
new MutationObserver(() => {
  if (!drawn.first && document.querySelector(".scatterlayer .trace"))
    drawn.first = performance.now();
  if (document.body?.classList.contains("drawn")) drawn.all ??= performance.now();
}).observe(document, { childList: true, subtree: true, attributeFilter: ["class"] });
window.stages = () => drawn.all && [
  performance.getEntriesByName("first-contentful-paint")[0].startTime, drawn.first, drawn.all,
];
"""


def openings_ms(page: Path) -> list[list[float]]:
    """The time to each stage in a new browser, and on opening the page there again."""
    times = []
    with import_module("chromium").started() as browser:
        browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": STOPWATCH})
        time.sleep(SETTLING_S)
        for _ in range(2):
            browser.get(page.as_uri())
            while not (stages := browser.execute_script("return stages()")):
                time.sleep(0.5)
            times.append(stages)
    return times


def main() -> None:
    sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
    with tempfile.TemporaryDirectory() as folder:
        syncsweep = Path(sys.executable).with_name("syncsweep")
        words = ["measure", "--device", "sim", "--report", "--quiet", "-o", "demo"]
        subprocess.run([syncsweep, *words], cwd=folder, check=True)
        page = Path(folder, "demo", "report.html")
        print(f"The page has {page.stat().st_size / 2**20:.1f} MiB.")
        first_s, again_s = np.median([openings_ms(page) for _ in range(N_RUNS)], axis=0) / 1000
    for stage, first, again in zip(STAGES, first_s, again_s, strict=True):
        print(f"{stage:28} {first:4.1f} s at first  {again:4.1f} s again")


if __name__ == "__main__":
    main()
