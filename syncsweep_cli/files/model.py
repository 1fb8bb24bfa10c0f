"""A Hammerstein model as a folder: `model.json`, and one WAV file for each power."""

import os
from pathlib import Path

import numpy as np

from syncsweep_cli.analysis.hammerstein import MAX_POWERS, Model
from syncsweep_cli.bounds import validated
from syncsweep_cli.errors import FileError
from syncsweep_cli.files import documents
from syncsweep_cli.files.atomic import recovered, replacing_together
from syncsweep_cli.files.audio import read_take, write_audio

MODEL = "model.json"


def _filter_files(n_powers: int) -> list[str]:
    return [f"power_{power}.wav" for power in range(1, n_powers + 1)]


def model_files(folder: Path, n_powers: int) -> list[Path]:
    """The files that writing a model here replaces: its own, and an earlier model's."""
    n_powers = max(n_powers, len(documents.listed_in(folder / MODEL, "files")))
    return [folder / name for name in (MODEL, *_filter_files(n_powers))]


@validated
def write_model(folder: Path | str, model: Model) -> documents.Document:
    """Write a model's folder, in place of any model that is there.

    Args:
        folder: The folder, which is made if need be.
        model: The model.

    Returns:
        The content of its model.json.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(20, 4000, 2, level_dbfs=-6)
        >>> x = ss.stimulus_frames(sweep)
        >>> whole = ss.deconvolve(ss.Take(x + 0.1 * x**2, 48000), ss.stimulus_of(sweep))
        >>> model = ss.fit_model(ss.separate(whole), whole)
        >>> _ = ss.write_model("device.model", model)
    """
    folder, names = Path(folder), _filter_files(model.filters.shape[1])
    content = documents.document(
        "model", {"files": names, **documents.serialize(model, ("filters",))}
    )
    with replacing_together(folder, MODEL, model_files(folder, 0)) as staged:
        for column, name in enumerate(names):
            write_audio(staged / name, model.filters[:, column, None], model.rate_hz)
        documents.write_document(staged / MODEL, content)
    return content


@validated
def read_model(source: Path | str) -> Model:
    """Read a stored model.

    Args:
        source: The model's folder, or the model.json in it.

    Returns:
        The model.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(20, 4000, 2, level_dbfs=-6)
        >>> x = ss.stimulus_frames(sweep)
        >>> whole = ss.deconvolve(ss.Take(x + 0.1 * x**2, 48000), ss.stimulus_of(sweep))
        >>> model = ss.fit_model(ss.separate(whole), whole)
        >>> _ = ss.write_model("device.model", model)
        >>> ss.read_model("device.model").level_dbfs
        -6.0
    """
    folder = Path(source).parent if Path(source).name == MODEL else Path(source)
    if not os.path.isfile(recovered(folder) / MODEL):
        raise FileError(f"{folder} holds no {MODEL}. Give a folder from `syncsweep model`.")
    content = documents.read_document(folder / MODEL, "model")
    head = documents.deserialize(Model, content, folder / MODEL, filters=None)
    # Filters are scaled by the level to their power, so a quiet take's are very large.
    takes = [
        read_take(folder / name, largest=np.inf)
        for name in _filter_files(min(len(head.bands_hz), MAX_POWERS))
    ]
    shapes = {(*take.samples.shape, take.rate_hz) for take in takes}
    length = len(takes[0].samples) if takes else 0
    if shapes != {(length, 1, head.rate_hz)} or not 0 <= head.zero_sample < length:
        raise FileError(f"The filters in {folder} do not match {MODEL}. Fit the model again.")
    filters = np.hstack([take.samples for take in takes]).astype(float)
    return documents.deserialize(Model, content, folder / MODEL, filters=filters)
