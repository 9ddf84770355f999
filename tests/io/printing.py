"""Areas drawn at random, and the many ways in which a notice or a table prints their corners."""

import math
import re

import shapely

COMPASS = {"N": "North", "S": "South", "E": "East", "W": "West"}
# Each takes degrees d, minutes m and seconds s; minutes M and their tenths t; and decimal degrees D.
SIZES = [
    "{d}°{M:02d}.{t}'",
    "{d:03d}° {M:02d}.{t}0′",
    "{d}º{M:02d},{t}’",
    "{d}°{M:02d}'.{t}",
    "{d}°{M:02d}·{t}'",
    "{d}°{m:02d}'{s:02d}\"",
    "{d}° {m}′ {s}″",
    "{d}°{m:02d}'{s:02d}''",
    "{d}[deg]{M:02d}.{t}[min]",
    "{d} degrees {M}.{t} minutes",
    "{d} {M:02d}.{t}",
    "{d} {m:02d} {s:02d}",
    "{d}-{M:02d}.{t}",
    "{d}:{m:02d}:{s:02d}",
    "{D:.2f}",
    "{D:.4f}°",
]
LETTERED = ["{size}{letter}", "{size} {letter}", "{size} {word}", "{letter} {size}", "{size} {letter}. {axis}."]
HEADERS = ["{letter}. {axis}.", "{word} {full}", "{full} ({letter})", "{axis} °{letter}", "{full} {word}", "°{letter}"]
LABELS = ["", "{n}. ", "({n}) ", "{n} ", "{n}\t", "Point {n}: ", "{A} ", "({a}) ", "{A} is ", "CA{n}....... ", "- "]
TITLES = [
    "{name}\n",
    "\n{name}:\n\n",
    "{name}\n\nWhere—\n\n",
    "({a}) {name}. The closed ground has these corners, which are joined in turn from the first to the last:\n",
    "{name}\nThe waters bounded by lines that join the following points:\n",
    "\n",
]
NAMES = [["Area 1", "Area 2", "Area 3"], ["Gannet Bank", "Tern Bank", "Skua Bank"], ["Outer Hole", "The Rip", "Dogleg"]]
PAGE_BREAKS = [
    "\n[[Page 412]]\n\n",
    "Page 2 of 3\n",
    "\n- 7 -\n\f",
    "\n12\n\n",
    "\nGovernment Gazette No. 45, 12 March 2020\n\n",
    "\nPage 2\n\fDepartment of Fisheries\n\n",
    "\n{name} (continued)\n",
    "\nDepartment of Fisheries\n\n",
]


def draw_areas(rng):
    """One to three outlines, with corners in whole hundredths of a degree."""
    lon, lat = rng.choice([-1, 1]) * rng.choice([8, 68, 143]), rng.choice([-1, 1]) * rng.choice([9, 44, 56])
    areas = []
    for number in range(rng.randint(1, 3)):
        count, start = rng.randint(3, 8), rng.uniform(0, 7)
        turns = [(start + 2 * math.pi * (n + rng.uniform(0, 0.4)) / count, rng.uniform(0.3, 0.9)) for n in range(count)]
        areas.append(
            [(round(lon + 2 * number + r * math.cos(a), 2), round(lat + r * math.sin(a), 2)) for a, r in turns]
        )
    assert all(shapely.Polygon(area).is_valid for area in areas)
    return areas


def _terms(value, axis):
    letter = ("NS" if axis == "lat" else "EW")[value < 0]
    d, hundredths = divmod(round(abs(value) * 100), 100)
    (m, s), (minutes, tenths) = divmod(hundredths * 36, 60), divmod(hundredths * 6, 10)
    names = {"axis": {"lat": "lat", "lon": "long"}[axis], "full": {"lat": "Latitude", "lon": "Longitude"}[axis]}
    return (
        names
        | {"d": d, "m": m, "s": s, "M": minutes, "t": tenths, "D": abs(value)}
        | {"letter": letter, "word": COMPASS[letter]}
    )


def _position(corner, order, size, form, joint):
    terms = [_terms(corner[axis == "lat"], axis) for axis in order]
    return joint.join(form.format(size=size.format(**own), **own) for own in terms)


def notice(rng, areas):
    """The text of a notice, and the names that it gives its areas (None if it gives none)."""
    order, size, names = rng.choice([("lat", "lon"), ("lon", "lat")]), rng.choice(SIZES), rng.choice(NAMES)
    layout, closed, runs_on = rng.choice(["list", "table", "prose"]), rng.random() < 0.3, rng.random() < 0.3
    form, joint = "{size}" if layout == "table" else rng.choice(LETTERED), rng.choice(["  ", ", ", "\t", " "])
    label, title, header = rng.choice(LABELS), rng.choice(TITLES), rng.choice(HEADERS)
    runs_on &= "name" in title  # or nothing would tell the areas apart
    text, count, ending = "", 0, rng.choice(["\n", ";\n"]) if layout == "list" else "\n"
    for number, (name, area) in enumerate(zip(names, areas, strict=False)):
        positions = [_position(corner, order, size, form, joint) for corner in area]
        if layout == "prose":
            text += f"{name}\n\n" * ("name" in title) + "The waters within a line commencing at "
            text += rng.choice(["; thence to ", ", then\nsouth-easterly to "]).join(positions + positions[:closed])
            text += ".\n\n" if closed else "; thence to the point of commencement.\n\n"
            continue
        count = count if runs_on else 0
        labels = [label.format(n=n + 1, A=chr(65 + n), a=chr(97 + n)) for n in range(count, count + len(area))]
        lines = [own + position + ending for own, position in zip(labels, positions, strict=True)]
        lines, count = lines + lines[:closed], count + len(area)
        heading = f"{'Point' + joint if label else ''}{_position(area[0], order, '', header, joint)}\n"
        heading *= layout == "table"
        if rng.random() < 0.4:
            page_break = rng.choice(PAGE_BREAKS).format(name=name) + heading * rng.randint(0, 1)
            lines.insert(rng.randrange(1, len(lines)), page_break)
        text += title.format(name=name, a=chr(97 + number)) + heading + "".join(lines)
    return text, names[: len(areas)] if "name" in title else None


def with_stray_number(rng, text):
    """The text with a number added at the end of one corner's line, and that line."""
    lines = text.split("\n")
    at = rng.choice([n for n, line in enumerate(lines) if len(re.findall("[0-9]{2}", line)) >= 2 and "Gaz" not in line])
    lines[at] += rng.choice([" 30", "  12.5", " 45'", " 7°"])
    return "\n".join(lines), at + 1


def table(rng, areas):
    """The text of a CSV file of corners."""
    order, size, header = rng.choice([("lat", "lon"), ("lon", "lat")]), rng.choice(SIZES), rng.choice(HEADERS)
    group, label = rng.choice(["name", "PID", "Bank", "polygon_id", None]), rng.choice(["POS", "Point", None])
    rows = [[group] * bool(group) + [label] * bool(label) + _position(areas[0][0], order, "", header, "|").split("|")]
    for number, area in enumerate(areas, 1):
        for n, corner in enumerate(area, 1):
            position = _position(corner, order, size, "{size}", "|").split("|")
            rows.append([str(number)] * bool(group) + [str(n)] * bool(label) + position)
        rows += [[]] * (not group and not label)
    return "".join(",".join('"{}"'.format(cell.replace('"', '""')) for cell in row) + "\n" for row in rows)
