"""Film the README's animation: Example 2, one decision a frame. It needs chromium."""

from io import BytesIO
from pathlib import Path
from shutil import which
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

import lad_nb as lad

PAUSE_AT = "t => document.getAnimations().map(a => { a.pause(); a.currentTime = t; }).length"
images, durations = [], []
with TemporaryDirectory() as folder, sync_playwright() as playwright:
    path = Path(folder, "page.html")
    stepper = lad.Stepper(lad.fraser_bennett(lad.examples.example2()), split=True)
    stepper.to_html(path, your_turn=False)
    page = playwright.chromium.launch(executable_path=which("chromium")).new_page()
    page.goto(path.as_uri())
    for k in range(int(page.wait_for_selector("#place[max]").get_attribute("max")) + 1):
        moves = page.evaluate(f"go({k}), ({PAUSE_AT})(0)")
        for time in range(0, 901, 60) if moves else [900]:
            page.evaluate(PAUSE_AT, time)
            shot = page.locator("section").screenshot()
            images.append(Image.open(BytesIO(shot)).convert("RGB"))
            durations.append(60 if time < 900 else 2200)

palette = images[len(images) // 4].quantize(255)
first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
gif = Path(__file__).resolve().parent.parent / "nbs/stepper.gif"
first.save(gif, save_all=True, append_images=rest, duration=durations, loop=0)
