"""A site's own templates, logo and paper size, from a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from reportgen.core.errors import InputError
from reportgen.io.output.paper import PaperSettings
from reportgen.io.settings_file import read_settings

LOGOS = {"logo.svg": "image/svg+xml", "logo.png": "image/png", "logo.jpg": "image/jpeg"}


@dataclass(frozen=True)
class Site:
    """An institution's own templates, paper size and logo.

    A template in ``folder`` takes the place of the built-in one of the same name.
    """

    folder: Path | None = None
    paper: str = "a4"
    logo: Path | None = None


_site: ContextVar[Site] = ContextVar("site", default=Site())  # noqa: B039 (it is frozen)
current_site = _site.get


@contextmanager
def using_site(folder: Path | None) -> Iterator[None]:
    """Write documents with the site in ``folder``, or with none, inside the block."""
    token = _site.set(read_site(folder) if folder else Site())
    try:
        yield
    finally:
        _site.reset(token)


def read_site(folder: Path) -> Site:
    """The site in a folder, with the paper size of any ``site.toml`` and any logo."""
    if not folder.is_dir():
        raise InputError(f"the site folder {folder} does not exist.")
    settings = PaperSettings()
    if (folder / "site.toml").exists():
        settings = read_settings(PaperSettings, folder / "site.toml")
    logo = next((folder / name for name in LOGOS if (folder / name).is_file()), None)
    return Site(folder, settings.paper, logo)
