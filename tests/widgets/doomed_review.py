"""A review that ends right after a key, with a solve under way: by `kill` or by `quit`."""

import sys
from dataclasses import replace

import napari
import psutil

from napari_gmfusion.pipeline import template_atlas
from napari_gmfusion.review import Review, foresight
from napari_gmfusion.widgets.annotate.dock import open_review
from toyworms import toy_worm
from widgets.user import User

foresight.MOST_ANSWERS = 0
viewer = napari.Viewer()
review = Review(replace(toy_worm(1), names=()), template_atlas(toy_worm(2)))
user = User(open_review(viewer, review))
user.wait()
user.press("Return")
keys = ("Return", "X", "U", "Return", "Return")
statuses = ("confirmed", "not a nucleus", "unsure", "confirmed", "confirmed")
for number, (key, status) in enumerate(zip(keys, statuses, strict=True)):
    name = "" if key == "X" else review.name_of(user.selected)
    print("did", user.selected, status, name, sep=",", flush=True)
    user.press(key, wait=number < 3)
    if number == 3:
        user.press("K", wait=False)  # on to the next before this one is worked out
assert user.widget.flow.running
if sys.argv[1] == "kill":
    psutil.Process().kill()
viewer.close()
