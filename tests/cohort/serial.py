"""A stand-in for `share_out` that saves starting workers."""

from contextlib import nullcontext


def without_workers(function, tasks, *_):
    return nullcontext((task, function(task)) for task in tasks)
