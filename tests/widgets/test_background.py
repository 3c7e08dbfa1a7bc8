"""The worker."""

import threading

from qtpy.QtCore import QObject

from napari_gmfusion.errors import InputError
from napari_gmfusion.widgets.qt.worker import Worker


def test_a_superseded_job_is_stopped_and_silent(qtbot):
    worker, heard, started = Worker(), [], threading.Event()
    worker.stepped.connect(heard.append)

    def endless(stop):
        yield "early"
        started.set()
        stop.wait()
        yield "late"

    worker.start(endless)
    assert started.wait(10)
    with qtbot.waitSignal(worker.finished):
        worker.start(lambda _: [1, 2])
    assert heard == [1, 2]


def test_a_failure_is_one_line(qtbot):
    def failing(_):
        raise InputError("worm.csv: is empty")

    worker = Worker()
    with qtbot.waitSignal(worker.failed) as failure:
        worker.start(failing)
    assert (failure.args, worker.running) == (["worm.csv: is empty"], False)


def test_deleting_the_owner_stops_the_job(qtbot):
    owner, started, stopped = QObject(), threading.Event(), threading.Event()

    def job(stop):
        started.set()
        if stop.wait(10):
            stopped.set()
        yield

    worker = Worker(owner)
    worker.start(job)
    assert started.wait(10)
    owner.deleteLater()
    qtbot.waitUntil(stopped.is_set)
