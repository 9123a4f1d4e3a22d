"""A layout with its yaw schedule, and the checkpoint that keeps the best one for a resume."""

import io
import zipfile
from functools import partial
from typing import NamedTuple

import numpy as np

from mdao_farm._typing import Array
from mdao_farm.errors import InputError
from mdao_farm.formats.base.files import write_bytes
from mdao_farm.formats.base.yaml_reader import error_context
from mdao_farm.plant.validation import check_points
from mdao_farm.plant.yaw import YawSchedule
from mdao_farm.recording.file_names import current_version
from mdao_farm.run.folder import RunFolder

_SAVED = "steering.npz"  # a schedule has up to a million angles, which text would take seconds to hold


class SteeredDesign(NamedTuple):
    """Positions in metres, and the schedule that belongs to them."""

    layout: Array
    substations: Array | None  # only if the run has moved them
    schedule: YawSchedule


def save_design(folder: RunFolder, design: SteeredDesign) -> None:
    """Store the best design so far among the checkpoints."""
    schedule = design.schedule
    arrays = {"layout": design.layout, "substations": design.substations}
    arrays |= {"angles": schedule.angles, "directions": schedule.directions, "speeds": schedule.speeds}
    content = io.BytesIO()
    np.savez(content, **{name: values for name, values in arrays.items() if values is not None})  # type: ignore[arg-type]
    folder.write(folder.checkpoints / _SAVED, partial(write_bytes, content=content.getvalue()), required=False)


def saved_design(folder: RunFolder, count: int) -> SteeredDesign | None:
    """Return what `save_design` has stored of `count` turbines, or None if it has stored nothing."""
    file = current_version(folder.checkpoints / _SAVED)
    if not file.is_file():
        return None
    with error_context(file):
        try:
            with np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            schedule = YawSchedule(arrays["angles"], arrays["directions"], arrays.get("speeds"))
            substations = check_points(arrays["substations"]) if "substations" in arrays else None
            design = SteeredDesign(check_points(arrays["layout"]), substations, schedule)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError("is not a complete checkpoint; delete it to resume without it") from None
        if not len(design.layout) == schedule.turbines == count:
            raise InputError(f"is not of this case's {count} turbines; delete it to resume without it")
    return design
