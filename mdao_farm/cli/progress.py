"""The progress bar."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_bar() -> Iterator[Callable | None]:
    """A driver's callback that draws on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    first: list[float] = []
    form = "optimizing {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    logger = logging.getLogger("mdao_farm")
    with tqdm(total=1.0, bar_format=form, leave=False) as bar, logging_redirect_tqdm([logger]):

        def draw(progress: Any) -> None:
            bar.n = progress.used
            if progress.objective:
                first.append(progress.objective)
                bar.set_postfix_str(f"objective {(progress.objective - first[0]) / abs(first[0]):+.3%}", refresh=False)
            bar.refresh()

        yield draw
