"""Pieces of a page. Whatever they are given stays text."""

from collections.abc import Iterable
from html import escape
from importlib import resources


def pan_zoom_script() -> str:
    return resources.files(__package__).joinpath("pan_zoom.js").read_text("utf-8")


def bullet_list(items: list[str]) -> str:
    rows = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<ul>{rows}</ul>" if items else "<p>None.</p>"


def table(heads: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line('th', heads)}{''.join(line('td', row) for row in rows)}</table>"


def key(mark: str, colour: str, text: str) -> str:
    return f'<span class="key"><b style="color:{colour}">{mark}</b> {escape(text)}</span>'
