"""Draw the README's animation: Example 2, one decision a frame."""

from io import BytesIO
from pathlib import Path

from PIL import Image

import lad_nb as lad
from lad_nb.widgets._stepper import Reel

reel = Reel(lad.fraser_bennett(lad.examples.example2()), "auto")
pictures = [reel.frame(position, False).picture for position in reel.positions(split=True)]
first, *rest = (Image.open(BytesIO(picture)).convert("RGB") for picture in pictures)
path = Path(__file__).resolve().parent.parent / "nbs/stepper.gif"
first.save(path, save_all=True, append_images=rest, duration=[1500] * len(rest) + [4000], loop=0)
