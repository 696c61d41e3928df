"""States to try exports on, and ways to get orders from the reference engine and from exports."""

import io
import math
import subprocess
import types
import warnings
import zipfile
from pathlib import Path
from string import ascii_uppercase
from xml.etree import ElementTree

import formualizer
import numpy as np
import openpyxl

from aips_bench import load_policy
from aips_bench.export.module import python_module
from aips_bench.export.rules import TunedRule
from aips_bench.export.workbook import spreadsheet
from aips_bench.policy.inputs import POSITIONAL
from aips_bench.policy.loading import bundled_policies
from aips_bench.simulation.reference import as_order
from aips_bench.simulation.runtime import Runtime
from aips_bench.simulation.system import System

BUNDLED = [each for each in map(load_policy, bundled_policies()) if each.inputs == POSITIONAL]
"""Those that any system can run."""
CORPUS = [load_policy(path) for path in sorted((Path(__file__).parents[1] / "corpus").glob("*.py"))]
FIRST_ROW, ORDER, ON_HAND = 5, 2, 3
MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


def rule_of(policy, values=None, lead_time=2, item="item", **settings):
    values = policy.initial_values if values is None else tuple(values)
    return TunedRule(item, policy, values, System(lead_time, 1.0, 5.0, **settings))


def renamed(cases):
    """A case is a rule and a state: stock on hand, then the pipeline. Each gets a row."""
    return [TunedRule(f"item {n}", r.policy, r.values, r.system) for n, (r, _) in enumerate(cases)]


def engine(rule):
    """The reference engine's order for a state, or None if it fails."""
    function = Runtime(rule.policy).rule(rule.values)

    def order(state):
        try:
            with warnings.catch_warnings(action="ignore"):
                value = function(float(state[0]), [float(x) for x in state[1:]])
            return as_order(value, rule.system.orders == "integer", rule.system.largest_order)
        except Exception:
            return None

    return order


def by_engine(cases):
    engines = {rule: engine(rule) for rule in dict.fromkeys(rule for rule, _ in cases)}
    return [engines[rule](state) for rule, state in cases]


def cases_for(policy, draws, states, jumps=True):
    """Random states, and states on either side of the last bit at which the order jumps."""
    rng, cases = np.random.default_rng(0), []
    for draw in range(draws):
        values = [rng.uniform(p.low, p.high) for p in policy.parameters]
        if draw % 4 < 3:  # Values such as 0.35 give ties that doubles miss by a bit.
            values = [
                round(value * 20) / 20 if abs(value) < 5 else round(value) for value in values
            ]
            values = np.clip(values, *np.array([(p.low, p.high) for p in policy.parameters]).T)
        settings = {"observe": "after-arrival"} if draw % 5 == 4 else {}
        rule = rule_of(policy, map(float, values), (3, 1, 6, 0, 4, 2, 12)[draw % 7], **settings)
        order, size = engine(rule), rule.system.visible_slots + 1
        cases.append((rule, [0] * size))
        for n in range(states):
            state = rng.integers(0, rng.choice([3, 60, 200]), size) / (1, 2, 1, 10)[n % 4]
            cases.append((rule, state.tolist()))
            if jumps and n % 2:
                cases += [(rule, edge) for edge in _around_a_jump(order, state.tolist())]
    return cases


def _around_a_jump(order, state):
    low, high, rest = state[0], 3000.0, state[1:]
    first = order(state)
    if order([high, *rest]) == first:
        return []
    while high - low > max(math.ulp(low), 1e-20):
        middle = (low + high) / 2
        low, high = (middle, high) if order([middle, *rest]) == first else (low, middle)
    return [[stock, *rest] for stock in (low, high, round(low, 6))]


def imported(content):
    module = types.ModuleType("rules")
    exec(compile(content, "rules.py", "exec"), vars(module))
    return module


def by_module(cases):
    rules = renamed(cases)
    module, orders = imported(python_module(rules)), []
    for rule, (_, state) in zip(rules, cases, strict=True):
        try:
            with warnings.catch_warnings(action="ignore"):
                orders.append(module.order_quantity(rule.item, state[0], state[1:]))
        except Exception:
            orders.append(None)
    return orders


def typed_cells(cases):
    """(row, column) -> what the planner types, counting from 1."""
    due_now = any(r.system.lead_time and not r.system.sees_arrival for r, _ in cases)
    cells = {}
    for row, (rule, state) in enumerate(cases, start=FIRST_ROW):
        first = ON_HAND + 1 + (due_now and rule.system.sees_arrival)
        cells[row, ON_HAND] = state[0]
        cells |= {(row, column): x for column, x in enumerate(state[1:], start=first)}
    return cells


def recalculated(content, cells, sales=None):
    book = formualizer.Workbook.from_bytes(_typed_in(content, cells, sales or {}))
    book.evaluate_all()
    return book


def number_or_none(value):
    return value if isinstance(value, int | float) else None


def by_library(cases):
    book = recalculated(spreadsheet(renamed(cases)).content, typed_cells(cases))
    rows = range(FIRST_ROW, FIRST_ROW + len(cases))
    return [number_or_none(book.get_value("Orders", row, ORDER)) for row in rows]


def by_libreoffice(cases, folder):
    return in_libreoffice(spreadsheet(renamed(cases)).content, typed_cells(cases), folder)


def in_libreoffice(content, cells, folder, sales=None):
    typed = folder / "typed.xlsx"
    typed.write_bytes(_typed_in(content, cells, sales or {}))
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    arguments = [profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out", typed]
    subprocess.run(["soffice", *arguments], check=True, capture_output=True, timeout=900)
    sheet = openpyxl.load_workbook(folder / "out" / typed.name, data_only=True, read_only=True)
    rows = sheet["Orders"].iter_rows(FIRST_ROW, min_col=ORDER, max_col=ORDER, values_only=True)
    return [number_or_none(order) for (order,) in rows]


def _typed_in(content, *cells):
    """Into the first sheets, with no stored results. openpyxl would drop the 17th digit."""
    by_part = {f"xl/worksheets/sheet{n}.xml": each for n, each in enumerate(cells, start=1)}
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, _edited(part, by_part[name]) if name in by_part else part)
    return result.getvalue()


def _edited(part, cells):
    typed = {f"{openpyxl.utils.get_column_letter(c)}{r}": x for (r, c), x in sorted(cells.items())}
    sheet = ElementTree.fromstring(part)
    for cell in sheet.iter(f"{MAIN}c"):
        value, place = cell.find(f"{MAIN}v"), cell.get("r")
        if cell.find(f"{MAIN}f") is not None or typed.get(place, 0) is None:
            cell.remove(value)
            cell.attrib.pop("t", None)
        elif place in typed:
            value.text = repr(float(typed[place]))
        typed.pop(place, None)
    rows = {row.get("r"): row for row in sheet.iter(f"{MAIN}row")}
    for place, number in typed.items():  # These are beyond the end of their rows.
        cell = ElementTree.SubElement(rows[place.lstrip(ascii_uppercase)], f"{MAIN}c", r=place)
        ElementTree.SubElement(cell, f"{MAIN}v").text = repr(float(number))
    return ElementTree.tostring(sheet)
