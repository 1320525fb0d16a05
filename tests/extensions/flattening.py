"""A further preprocessing step: it takes all direction out of the three lowest slices."""

from dataclasses import replace

from reportgen.core.checks import Check


def flatten_lowest_slices(working, settings):
    scan, data = working.scan, working.scan.signal.data.copy()
    data[:, :, :3, scan.gradients.weighted] = scan.mean_weighted().data[:, :, :3, None]
    flattened = replace(working, scan=replace(scan, signal=scan.signal.with_data(data)))
    return flattened.noting(Check("flattened", "note", "Three slices were flattened."))
