"""Films the real page for the README, as assets/explorer.gif: python assets/animation.py"""

import io
import sys
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from ui.driving import Visitor, chromium, running_server

WIDTH = 1024
STEP, PAUSE = 450, 1600  # milliseconds for which a frame shows

frames: list[tuple[Image.Image, int]] = []


def shoot(visitor: Visitor, shown: int, settle: int = 900) -> None:
    visitor.page.wait_for_timeout(settle)
    image = Image.open(io.BytesIO(visitor.page.screenshot())).convert("RGB")
    image = image.resize((WIDTH, WIDTH * image.height // image.width), Image.Resampling.LANCZOS)
    frames.append((image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE), shown))


def slide(visitor: Visitor, name: str, key: str, presses: int, shots: int) -> None:
    slider = visitor.page.get_by_role("slider", name=name).filter(visible=True).first
    for shot in range(shots):
        for _ in range(presses):
            slider.press(key)
        shoot(visitor, PAUSE if shot + 1 == shots else STEP, settle=1500)


with running_server() as server, chromium() as browser:
    visitor = Visitor(browser, server.link)
    visitor.text("Timed on this machine").wait_for()
    shoot(visitor, PAUSE)
    slide(visitor, "Threshold", "ArrowRight", presses=6, shots=6)
    for _ in range(36):
        visitor.page.keyboard.press("ArrowLeft")

    visitor.open_tab("Fit")
    visitor.run()
    shoot(visitor, PAUSE)
    visitor.open_tab("Surface")
    visitor.text("Predicted from the others").wait_for()
    shoot(visitor, PAUSE, settle=2000)

    visitor.button("Tune it live").click()
    visitor.text("Exact", exact=True).wait_for()
    shoot(visitor, PAUSE)
    slide(visitor, "Threshold", "ArrowRight", presses=3, shots=6)
    assert not visitor.errors, visitor.errors

images, durations = zip(*frames, strict=True)
path = Path(__file__).with_name("explorer.gif")
images[0].save(path, save_all=True, append_images=images[1:], duration=durations, loop=0, optimize=True)
