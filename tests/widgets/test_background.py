"""The worker and the chores."""

import threading

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QWidget

from napari_gmfusion.errors import InputError
from napari_gmfusion.widgets.annotate import chores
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


def test_chores_are_done_once_each_and_then_painted_once(qtbot, monkeypatch):
    monkeypatch.setattr(chores, "PATIENCE_SECONDS", 60)
    monkeypatch.setattr(chores, "PORTION_SECONDS", 0.001)
    done = []

    class Window(QWidget):
        def paintEvent(self, event):
            done.append("paint")

    window = Window()
    qtbot.addWidget(window)
    with qtbot.waitExposed(window):
        window.show()
    qtbot.wait(100)
    done.clear()

    def chore(name):
        return lambda: (done.append(name), window.update(), threading.Event().wait(0.002))

    first, second, third = map(chore, "abc")
    chores.Chores(window).add(first, second, first, third)
    qtbot.waitUntil(lambda: "paint" in done)
    assert done == ["a", "b", "c", "paint"]


def test_paused_chores_wait_for_the_word_or_the_time(qtbot):
    window, done = QWidget(), []
    qtbot.addWidget(window)
    waiting = chores.Chores(window)
    waiting.pause(600_000)
    waiting.add(lambda: done.append("resumed"))
    qtbot.wait(30)
    assert done == []
    waiting.resume()
    qtbot.waitUntil(lambda: waiting.idle)

    waiting.pause(1)
    waiting.pause(600_000)
    waiting.add(lambda: done.append("timed out"))
    qtbot.waitUntil(lambda: waiting.idle)
    assert done == ["resumed", "timed out"]
