"""Builds a circuit in the OpenDSS engine from a script that is not trusted.

A script can run programs, load libraries and write files, under any abbreviation. So the engine
never sees one. It gets only the commands that describe a circuit, each written out afresh with
full names, and copies of the data files that they need.
"""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from dss import DSSException, dss

from hushgrid.importers.feeder.dss_files import ModelFiles
from hushgrid.importers.feeder.dss_syntax import (
    BadCommand,
    Parameter,
    in_full,
    numbered_lines,
    parameters,
    quoted,
)
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.text import decode
from hushgrid_core.units import MIB

MAX_DEPTH = 20

_OPTIONS = (
    *("voltagebases", "defaultbasefrequency", "basefrequency", "earthmodel", "controlmode"),
    *("loadmult", "genmult", "normvminpu", "normvmaxpu", "defaultdaily", "defaultyearly"),
)
_SWITCHING = ("open", "close", "enable", "disable")
_NEEDLESS = ("calcvoltagebases", "buscoords", "latlongcoords", "setbusxy", "makebuslist")
_RECORDERS = ("monitor", "energymeter", "sensor")
_LIBRARIES = ("usermodel", "shaftmodel", "dynadll")
_LOGGING = ("debugtrace", "eventlog", "memorymapping")
_SIZES = {"npts": 2_000_000, "numharm": 10_000} | dict.fromkeys(
    ("phases", "nphases", "nconds", "windings", "numsteps", "seasons", "nvariables", "ndc"), 100
)


class Script:
    """`rated` has the elements whose current rating is given, and not the engine's default."""

    def __init__(self, files: ModelFiles, scratch: Path) -> None:
        dss.AllowChangeDir = dss.AllowDOScmd = dss.AllowEditor = dss.AllowForms = False
        self.engine: Any = dss.NewContext()
        self.options: dict[str, str] = {}
        self.rated: set[str] = set()
        self.skipped: list[str] = []
        executive = self.engine.Executive
        self._commands = [executive.Command(i + 1).lower() for i in range(executive.NumCommands)]
        self._option_names = [executive.Option(i + 1).lower() for i in range(executive.NumOptions)]
        self._properties = _property_names()
        self._variables: dict[str, str] = {}
        self._files, self._scratch, self._folder = files, scratch, Path()
        self._active = ""
        self._copies = 0

    def run(self, path: Path, depth: int = 0) -> None:
        self._folder = path.parent
        for number, line in numbered_lines(decode(self._files.read(path), str(path))):
            try:
                if words := parameters(line):
                    self._do(words, depth)
            except (BadCommand, DSSException, OSError, re.error) as error:
                message = " ".join(str(error).split())[:300]
                raise InputError(Problem(str(path), f"line {number}", message)) from None

    def _do(self, words: list[Parameter], depth: int) -> None:
        (first_name, first), rest = words[0], words[1:]
        if first_name:  # class.name.property=value
            element, _, name = first_name.rpartition(".")
            if element and "." not in element:
                element = f"{self._active.partition('.')[0]}.{element}"
            self._edit("edit", element or self._active, [(name, first), *rest])
            return
        command = in_full(first, self._commands)
        if command is None:
            raise BadCommand(f"{first[:40]!r} is not an OpenDSS command; correct or remove it")
        target = self._value(rest[0][1]) if rest else ""
        if command in ("new", "edit"):
            self._edit(command, target, rest[1:])
        elif command in ("more", "m"):
            self._edit("edit", self._active, rest)
        elif command == "select":
            self._active = target
        elif command == "batchedit":
            self._edit_all(target, rest[1:])
        elif command in ("redirect", "compile"):
            self._include(target, depth, stay=command == "compile")
        elif command in ("set", "solve"):
            self._set(rest)
        elif command == "var":
            self._variables |= {name: self._value(value) for name, value in rest}
        elif command in ("clear", "clearall"):
            self.engine.Text.Command = "clear"
            self.options, self.rated = {}, set()
        elif command in _SWITCHING:
            values = " ".join(quoted(self._value(value)) for _, value in rest)
            self.engine.Text.Command = f"{command} {values}"
        elif command not in _NEEDLESS:
            self.skipped.append(command)

    def _value(self, value: str) -> str:
        def known(variable: re.Match[str]) -> str:
            if variable[0].lower() not in self._variables:
                raise BadCommand(f"{variable[0]} has no value; set it with `var`")
            return self._variables[variable[0].lower()]

        value = re.sub(r"(?<![^\s,=(\[{\"'])@\w*", known, value)
        if len(value) > 32 * MIB:
            raise BadCommand("a value is too long; put it in a file")
        return value

    def _include(self, name: str, depth: int, *, stay: bool) -> None:
        if depth >= MAX_DEPTH:
            raise BadCommand(f"files nest more than {MAX_DEPTH} deep; does one redirect to itself?")
        folder = self._folder
        self.run(self._files.find(folder, name, script=True), depth + 1)
        if not stay:
            self._folder = folder

    def _set(self, words: list[Parameter]) -> None:
        for name, value in words:
            option = in_full(name, self._option_names)
            if option in _OPTIONS:
                self.options[option] = self._setting([], option, self._value(value))
                self.engine.Text.Command = f"set {option}={quoted(self.options[option])}"
            elif option:
                self.skipped.append(f"set {option}")

    def _edit_all(self, target: str, words: list[Parameter]) -> None:
        kind, _, pattern = target.partition(".")
        if kind.lower() in _RECORDERS:
            return
        if kind.lower() not in self._properties:
            raise BadCommand(f"{kind[:40]!r} is not a class of element; correct it")
        self.engine.ActiveCircuit.SetActiveClass(kind)
        members = self.engine.ActiveCircuit.ActiveClass
        for name in members.AllNames if members.Count else ():
            if re.search(pattern, name, re.IGNORECASE):
                self._edit("edit", f"{kind}.{name}", words)

    def _edit(self, command: str, element: str, words: list[Parameter]) -> None:
        kind, _, name = element.lower().partition(".")
        self._active = "vsource.source" if kind == "circuit" else f"{kind}.{name}"
        if kind in _RECORDERS:
            return
        names = self._properties.get(self._active.partition(".")[0])
        if names is None or not name:
            raise BadCommand(f"{element[:40]!r} names no element; write CLASS.NAME")
        settings, position = [], -1
        for word, value in words:
            full = in_full(word, names) if word else next(iter(names[position + 1 :]), None)
            if full is None:
                raise BadCommand(f"{element} has no property {word or value!r}; correct it")
            position = names.index(full)
            if setting := self._setting(names, full, self._value(value)):
                settings.append(f"{full}={quoted(setting)}")
        self.engine.Text.Command = f"{command} {quoted(element)} {' '.join(settings)}"

    def _setting(self, names: list[str], name: str, value: str) -> str:
        """The value that the engine may have, or nothing."""
        if name in _LIBRARIES and value.lower() not in ("", "none"):
            raise BadCommand(f"{name} would load a program library; remove it")
        saves = name == "action" and "csvfile" in names and not value.lower().startswith("n")
        if saves or name in _LOGGING:
            return ""
        if name in _SIZES and not (
            re.fullmatch(r"\d{1,9}(\.0*)?", value) and float(value) <= _SIZES[name]
        ):
            raise BadCommand(f"{name} must be a whole number up to {_SIZES[name]:,}")
        if name == "normamps":
            self.rated.add(self._active)
        if name.endswith("file"):
            return self._copy(value, text="csv" in name)
        if "=" in value and name != "expression":  # an array in a file: (file=NAME column=2)
            (kind, file), *options = parameters(value) or [("", "")]
            form = in_full(kind, ("file", "dblfile", "sngfile"))
            if form is None or not all(re.fullmatch(r"\w+", "".join(pair)) for pair in options):
                raise BadCommand(f"cannot read the value of {name}; write (file=NAME)")
            rest = "".join(f" {key}={word}" if key else f" {word}" for key, word in options)
            return f"{form}={self._copy(file, text=form == 'file')}{rest}"
        return value

    def _copy(self, name: str, *, text: bool) -> str:
        """Puts a data file where the engine looks, in the one encoding that it reads."""
        path = self._files.find(self._folder, name, script=False)
        data = self._files.read(path)
        self._copies += 1
        copy = self._scratch / f"data{self._copies}"
        copy.write_bytes(decode(data, str(path)).strip().encode() + b"\n" if text else data)
        return copy.name


def _property_names() -> dict[str, list[str]]:
    """In the engine's own order, which gives abbreviations and positions their meaning."""
    engine = dss.NewContext()
    engine.Text.Command = "new circuit.probe"
    names = {}
    for kind in map(str.lower, engine.Classes):
        with suppress(DSSException):  # a control without its element complains, but exists
            engine.Text.Command = f"new {kind}.probe"
        element = engine.ActiveCircuit.ActiveDSSElement
        if element.Name.lower() == f"{kind}.probe":
            names[kind] = [name.lower() for name in element.AllPropertyNames]
    return names
