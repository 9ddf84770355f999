"""What the page says, as HTML in which all of the user's text is escaped."""

from collections.abc import Sequence

import pandas as pd
from jinja2 import Environment

from geoprawn.app.session import EvaluatedClosure
from geoprawn.feedback import Note
from geoprawn.report.numbers import change, interval_label, number, with_limits
from geoprawn.space.projection import KM2
from geoprawn.study.read.data import StudyData
from geoprawn.study.report.scenarios import effect_sentences
from geoprawn.study.report.study import overlap_sentences, study_labels

STYLE = """
:host { font-size: 14px; line-height: 1.4 }
h1 { font-size: 22px; margin: 8px 0 } h2 { font-size: 16px; margin: 8px 0 } p { margin: 6px 0 }
.label, .error { background: #fdf0e4; border: 1px solid #d55e00; padding: 6px 10px }
.answer { border-left: 4px solid #0072b2; padding-left: 10px; font-size: 15px }
table { border-collapse: collapse } td, th { padding: 4px 10px; border-bottom: 1px solid #ddd; text-align: left }
"""
_html = Environment(autoescape=True).from_string
_HEAD = _html("<h1>{{ title }}</h1>{% if labels %}<p class=label>{{ labels | join(' ') }}</p>{% endif %}")
_MESSAGE = _html("<p {% if error %}class=error role=alert{% else %}role=status{% endif %}>{{ text }}</p>")
_ANSWER = _html(
    "<h2>{{ name }}</h2><div class=answer role=status>{% for text in sentences %}<p>{{ text }}</p>{% endfor %}</div>"
    "{% if warnings %}<h2>What to distrust</h2><ul>{% for text in warnings %}<li>{{ text }}{% endfor %}</ul>{% endif %}"
)
_TABLE = _html(
    "<h2>Candidates</h2><p>Brackets hold the {{ level }}. A report adds the maps and the checks on the answer, "
    "and takes longer.</p><table><tr>{% for title in table %}<th>{{ title }}{% endfor %}<th>download"
    "{% for key, row in table.iterrows() %}<tr>{% for cell in row %}<td>{{ cell }}{% endfor %}<td>"
    '<a href="/candidates/{{ key }}/closure.geojson" download>polygon</a> '
    '<a href="/candidates/{{ key }}/report.html" download>report</a>{% endfor %}</table>'
)


def heading(data: StudyData) -> str:
    """The study's name, and what must be read before any answer."""
    simulated = ["The records behind this page are simulated."] if data.inputs.simulated else []
    labels = study_labels(data.study.caveat, data.biologies)
    return _HEAD.render(title=data.study.name, labels=simulated + labels)


def message(text: str, error: bool = False) -> str:
    """A line of news."""
    return _MESSAGE.render(text=text, error=error)


def working(rough: pd.Series | None = None) -> str:
    """What is said during the work, with any `first_look` at the effect."""
    if rough is None:
        return message("Working…")
    effects = "; ".join(
        f"{name} spawners {change(rough[name, 'spawners'])} and catch {change(rough[name, 'catch'])}"
        for name in rough.index.unique("species")
    )
    return message(f"A first look, on coarse cells and at best estimates: {effects}. Working out the answer…")


def answer(candidate: EvaluatedClosure, more: Sequence[Note] = ()) -> str:
    """The sentences that `evaluate` prints, and its warnings."""
    results = candidate.results
    sentences = (effect_sentences(results) if "effects" in results.tables else []) + overlap_sentences(results)
    caveat = results.settings.get("caveat")
    warnings = [note.text for note in [*more, *results.notes] if note.warning and note.text != caveat]
    return _ANSWER.render(name=candidate.name, sentences=sentences, warnings=warnings)


def comparison(candidates: Sequence[EvaluatedClosure]) -> str:
    """A row for each candidate, with its downloads."""
    rows = {}
    for candidate in candidates:
        results, closed = candidate.results, candidate.scenarios[1]
        area = sum(
            polygon.intersection(results.zones.domain).area for polygon in results.closures.values() if results.zones
        )
        rows[candidate.key] = row = {
            "name": candidate.name,
            "km²": number(area / KM2),
            "closed": closed.closure[0].timing
            + (f", {closed.compliance:.0%} compliance" if closed.compliance < 1 else ""),
        }
        if "effects" in results.tables:
            effort, quota = results.tables["scenarios"][["effort", "quota"]].iloc[0]
            row["effort"] = f"to catch {quota}" if quota else f"{effort:,.0f}, displaced {closed.displaced}"
            if closed.effort is None and closed.open_access(results.fishery)[0]:
                row["effort"] = f"open access, displaced {closed.displaced}"
            for effect in (
                results.tables["effects"].query("metric in ['spawners', 'mature_males', 'catch']").itertuples()
            ):
                row[f"{effect.species} {effect.metric.replace('_', ' ')}"] = with_limits(
                    effect.change, effect.lower, effect.upper, change
                )
    if not rows:
        return ""
    level = interval_label(candidates[0].results.level).strip()
    return _TABLE.render(table=pd.DataFrame.from_dict(rows, orient="index"), level=level)
