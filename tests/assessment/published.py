"""Assessment files for the public data sets that have published fits."""

import json

import numpy as np

from geoprawn.assessment.read.assessment_file import read_assessment
from geoprawn.io.inputs import Inputs

MONTHS_A_RADIAN = 6 / np.pi


def case_of(text, folder):
    """The one stock of an assessment file with this text."""
    (folder / "assessment.toml").write_text(text)
    return read_assessment(folder / "assessment.toml", Inputs(folder)).stocks["all"].case


def ddust_record(data, step):
    """One of DDUST's recorded fits."""
    return json.loads((data / "ddust_example" / f"dd_mle_step{step}.json").read_text())


def ddust_parameters(given):
    """DDUST's parameters under our names. Its year runs from −π to π."""
    value = {
        name: float(np.ravel(given[name])[0])
        for name in ("Rinit", "xi", "M", "k", "mu", "q1", "q2", "lsigmaR_sq", "lsigmaI_sq")
    }
    return {
        "unfished_recruits": np.exp(value["Rinit"]),
        "steepness": (1 + np.exp(value["xi"])) / (5 + np.exp(value["xi"])),
        "natural_mortality_per_year": value["M"],
        "mode_month": 6.5 + MONTHS_A_RADIAN * value["mu"],
        "concentration": value["k"],
        "catchability_cos": value["q1"],
        "catchability_sin": value["q2"],
        "sigma_recruits": np.exp(value["lsigmaR_sq"] / 2),
        "sigma_index": np.exp(value["lsigmaI_sq"] / 2),
    }


def ddust_file(data, step, as_released=True):
    """An assessment file with DDUST's data, starting values, priors and fixed parameters."""
    start = ddust_parameters(ddust_record(data, step)["parameters"])
    seasonal = ["mode_month", "concentration", "catchability_cos", "catchability_sin"]
    fixed = ["natural_mortality_per_year", "sigma_index", *seasonal * (step == 12)]
    priors = {"mode_month": f", prior = [6.5, {MONTHS_A_RADIAN}]", "concentration": ", prior = [5, 1]"}
    entries = [
        f"{name} = {value}" if name in fixed else f"{name} = {{ start = {value}{priors.get(name, '')} }}"
        for name, value in start.items()
    ]
    return f"""
        model = "ddust"
        file = '{data / "ddust_example" / f"series_step{step}.csv"}'
        columns = {{ year = "d_year", step = "d_step" }}
        step_months = {step}
        minimum_harvest = 0.05
        bias_correction = "none"
        as_released = {str(as_released).lower()}
        growth = {{ rho = 0.606, before_kg = 1, recruit_kg = 2 }}
        catch.column = "ctch"
        index.cpue.column = "cpue"
        [parameters]
    """ + "\n".join(entries)


def moreton_file(data, more="", mortality="0.045"):
    """The weekly series, with its author's growth and mortality."""
    folder = data / "moreton_bay_tiger_prawn"
    return f"""
        model = "delay-difference"
        file = '{folder / "weekly_1989_2010.csv"}'
        growth = {{ rho = 0.96328, recruit_kg = 0.0195, before_kg = 0.017756 }}
        catch.column = "catch"
        effort.column = "targeted_effort"
        bycatch_effort.column = "nontargeted_effort"
        spawning = {{ file = '{folder / "weekly_biology.csv"}', column = "WeeklyPercentageOfSpawners" }}
        parameters.natural_mortality_per_week = {mortality}
        {more.format(biology=folder / "weekly_biology.csv")}
    """


AVAILABILITY = "availability = {{ file = '{biology}', column = 'Availability' }}"


def catchabilities(fit):
    """Targeted and other catchability in units of 1e-4, and their standard errors."""
    (targeted, ratio), covariance = fit.values[:2], fit.scaled_covariance[:2, :2]
    values, contrasts = 1e4 * np.array([targeted, targeted / ratio]), np.array([[1, 0], [1, -1]])
    return values, values * np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
