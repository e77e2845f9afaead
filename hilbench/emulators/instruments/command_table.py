"""Compiles the [emulator] table of a model's file, once for all its units."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from hilbench.config.instrument import InstrumentSpec
from hilbench.config.instrument_scpi import Command, template_fields
from hilbench.core.errors import UsageError
from hilbench.emulators.instruments import handlers
from hilbench.emulators.instruments.handlers import Handler, Setting
from hilbench.emulators.instruments.vocabulary import COMMON, FLAGS, READINGS, SETTINGS
from hilbench.protocols.scpi_headers import HeaderTree

_KNOWN = {name: Command.model_construct(**fields) for name, fields in (SETTINGS | READINGS).items()}
_TYPE_NAMES: dict[type, str] = {bool: "true or false", float: "a number", str: "a word in quotes"}
_LOAD_MODES = ("current", "voltage", "resistance", "power")


class CommandTable:
    def __init__(self, spec: InstrumentSpec, actions: Mapping[str, Handler]) -> None:
        if spec.emulator is None:
            raise UsageError(f"{spec.files[0]}: this model cannot be emulated. Add an [emulator] table to its file.")
        self.emulator = spec.emulator
        self.headers: HeaderTree[Handler] = HeaderTree()
        self._actions = actions
        self._definitions = dict(_KNOWN)
        self.bound_names: set[str] = set()
        offered = COMMON if spec.emulator.common is None else spec.emulator.common
        common = {header: Command.model_construct(**COMMON[header]) for header in COMMON if header in offered}
        for header, command in (common | spec.emulator.commands).items():
            try:
                self.headers.add(header, self._compile(header, command))
            except ValueError as error:
                raise UsageError(f'{spec.files[0]}: emulator.commands."{header}": {error}.') from None
        kept = {name: each for name, each in self._definitions.items() if name not in READINGS or name in FLAGS}
        try:
            _check_names(offered, COMMON)
            _check_names(spec.emulator.defaults, kept)
            self._check_values(spec.emulator.defaults)
        except ValueError as error:
            raise UsageError(f"{spec.files[0]}: emulator: {error}.") from None
        self.defaults = [
            {name: handlers.default_of(kept[name], group) for name in kept} | spec.emulator.defaults
            for group in spec.groups
        ]

    def _compile(self, header: str, command: Command) -> Handler:
        if command.name and command.name in self._actions:
            handler = self._actions[command.name]
        elif command.reply is not None or command.bits or (command.sets and not command.name):
            handler = self._compose(command)
        else:
            name, also_sets = command.name or header, command.sets
            command = self._define(name, command)
            setting = Setting(name, command, self.emulator)
            handler = Handler(None if name in READINGS else setting.write, setting.read, command.measures)
            if also_sets:
                self._check_values(also_sets)
                handler = replace(handler, write=handlers.then_assigning(setting.write, also_sets))
        if header.startswith("*"):
            return handler
        local_error = self.emulator.local_error if command.local_error is None else command.local_error
        return replace(handler, local_error=local_error)

    def _define(self, name: str, command: Command) -> Command:
        """The first header that is bound to a name defines it; later ones start from that."""
        given = {field: getattr(command, field) for field in command.model_fields_set - {"sets"}}
        if name in self._definitions:
            if name in _KNOWN and command.default is not None:
                self._check_values({name: command.default})
            command = self._definitions[name].model_copy(update=given)
        elif given.keys() == {"name"}:
            self._check_known([name], self._actions)
        elif command.default is None:
            command = command.model_copy(update={"default": _first_value(command)})
        if name not in self.bound_names:
            self.bound_names.add(name)
            self._definitions[name] = command
        return command

    def _compose(self, command: Command) -> Handler:
        self._check_known([*template_fields(command.reply or ""), *command.bits, *command.takes])
        self._check_values(command.sets)
        read = write = None
        if command.reply is not None:
            if re.search(r"\{[^}]*(\{|\d{3})", command.reply):
                raise ValueError('give each field a plain format, such as "{voltage:.3f}"')
            command.reply.format_map({name: each.default for name, each in self._definitions.items()})
            read = handlers.template_reader(command.reply, command.measures)
        elif command.bits:
            read = handlers.register_reader(command.bits, command.format or self.emulator.integer)
        if command.takes:
            write = handlers.multiple_writer([Setting(n, self._definitions[n], self.emulator) for n in command.takes])
        elif command.sets:
            shared = any(self._definitions[name].shared for name in command.sets)
            write = handlers.assigner(command.sets, shared)
        return Handler(write, read, command.measures)

    def _check_values(self, values: Mapping[str, object]) -> None:
        self._check_known(values)
        for name, value in values.items():
            expected = type(self._definitions[name].default)
            if type(value) is not expected:
                raise ValueError(f"{name} takes {_TYPE_NAMES.get(expected, 'no value')}")
        if values.get("mode", "current") not in _LOAD_MODES:
            raise ValueError(f"mode is one of {', '.join(_LOAD_MODES)}")

    def _check_known(self, names: Iterable[str], also: Iterable[str] = ()) -> None:
        for name in names:
            if name not in self._definitions:
                close = difflib.get_close_matches(name, [*self._definitions, *also], n=1)
                cure = f'did you mean "{close[0]}"' if close else "give a setting of your own a `range` or `choices`"
                raise ValueError(f'"{name}" means nothing to the emulator; {cure}')


def _check_names(names: Iterable[str], known: Mapping[str, object]) -> None:
    if unknown := set(names) - known.keys():
        raise ValueError(f'"{min(unknown)}" means nothing here; remove it, or name one of {", ".join(known)}')


def _first_value(command: Command) -> Any:
    if command.choices:
        return command.means[0] if command.means else command.choices[0].lower()
    if command.range is None:
        return None
    return min(max(0.0, command.range[0]), command.range[1])
