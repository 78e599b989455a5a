"""A result's page as one file, which needs neither the service nor a network."""

import base64
import hashlib
import html
import os
import posixpath
import re
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel

from tailcast.errors import InvalidSetting
from tailcast.reports.formats import printable
from tailcast.reports.report import describe
from tailcast_service.dashboard.documents import report_json
from tailcast_service.dashboard.files import STATIC
from tailcast_service.json_writer import json_bytes

# The only forms of import and export that the dashboard's modules use.
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async function|function|class|const) (\w+))", re.MULTILINE)

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · Tailcast</title>
<style>{style}</style>
</head>
<body class="report">
<header class="top"><span class="brand">Tailcast</span></header>
<main id="page"><noscript>This report needs JavaScript.</noscript></main>
<script type="application/json" id="report">{data}</script>
<script>{script}</script>
</body>
</html>
"""


def check_report_path(path: str, source: str) -> None:
    """Refuses, before a long run, a report that could not be written or would replace the run's own file."""
    target = Path(path)
    if target.is_dir():
        raise InvalidSetting(f"--report {path} is a folder; name a file, such as report.html")
    if not target.parent.is_dir():
        raise InvalidSetting(f"cannot write {path}: there is no folder {target.parent}")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InvalidSetting(f"cannot write {path}: permission denied")
    if target.exists() and Path(source).exists() and target.samefile(source):
        raise InvalidSetting(f"--report {path} would overwrite the file that is read; name another")


def write_report(path: str, analysis: str, result: BaseModel, source: str) -> None:
    title = "Standard input" if source == "-" else Path(source).name
    Path(path).write_bytes(report_html(analysis, result, title))


def report_html(analysis: str, result: BaseModel, title: str) -> bytes:
    title = printable(title)
    style = _read("vendor/uplot/uPlot.min.css") + _read("style.css")
    library = f"/*\n{_read('vendor/uplot/LICENSE')}*/\n{_read('vendor/uplot/uPlot.iife.min.js')}"
    script = f"{library}\n{_linked('report.js')}"
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; base-uri 'none'; "
        "form-action 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
    )
    document = {"analysis": analysis, "title": title, "written_at": datetime.now(UTC), "result": result}
    members = b"".join(report_json(describe(result), result))
    data = (
        (b"%s,%s}" % (json_bytes(document)[:-1], members)).decode().replace("<", r"\u003c")
    )  # or a name could end the element
    return _PAGE.format(
        policy=policy, title=html.escape(title), style=style, data=data, script=script
    ).encode()


def _read(name: str) -> str:
    return (STATIC / name).read_text("utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _linked(entry: str) -> str:
    """A module and all that it imports as one script, since inline modules cannot import each other."""
    modules: dict[str, str] = {}

    def add(name: str) -> str:
        def imported(match: re.Match[str]) -> str:
            path = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[2]))
            return f"const {match[1]} = {add(path)};"

        variable = f'modules["{name}"]'
        if name not in modules:
            source = _IMPORT.sub(imported, _read(name))
            exports = ", ".join(match[2] for match in _EXPORT.finditer(source))
            body = _EXPORT.sub(r"\1", source)
            modules[name] = f"{variable} = (() => {{\n'use strict';\n{body}return {{ {exports} }};\n}})();\n"
        return variable

    add(entry)
    return "const modules = {};\n" + "".join(modules.values())
