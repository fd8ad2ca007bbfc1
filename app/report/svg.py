"""SVG elements whose text and attributes are escaped."""

from markupsafe import Markup, escape


def element(tag: str, *content: str, **attributes: object) -> Markup:
    """An underscore in an attribute's name stands for a hyphen, and one at its end is dropped."""
    listed = "".join(f' {name.rstrip("_").replace("_", "-")}="{escape(value)}"' for name, value in attributes.items())
    return Markup(f"<{tag}{listed}>{Markup().join(content)}</{tag}>")
