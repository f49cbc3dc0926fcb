"""The table of methods."""

from unhum.anf_rls.settings import AnfRls

Settings = AnfRls

METHODS: dict[str, type[Settings]] = {"anf-rls": AnfRls}
DEFAULT = "anf-rls"


def settings_of(method: str | Settings) -> Settings:
    """The default settings for a name; settings themselves pass through."""
    if isinstance(method, Settings):
        return method
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    raise ValueError(
        f"method must be one of {', '.join(map(repr, METHODS))}, or settings such as "
        f"unhum.AnfRls(), got {method!r}"
    )
