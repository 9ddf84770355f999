"""Ten scenarios under Turnbull's model, beside Table 4.5 of Turnbull et al. (2009)."""

import tempfile

import geoprawn as gp
from geoprawn.feedback import collect_notes
from tests.study import published

COLUMNS = {
    "biomass_to_target": published.BIOMASS_TO_TARGET,
    "p_below_msy": published.P_BELOW_MSY,
    "relative_catch": published.RELATIVE_CATCH,
    "relative_cpue": published.RELATIVE_CPUE,
}

if __name__ == "__main__":
    with collect_notes(), tempfile.TemporaryDirectory() as folder:
        tables = gp.run(published.write_study(folder)).tables
    for species, rows in tables["comparison"].groupby("species"):
        print(f"{species}: {', '.join(COLUMNS)}, as ours (published)")
        for index, row in enumerate(rows.to_dict("records")):
            cells = [f"{row[name]:.2f} ({theirs[species][index]:.2f})" for name, theirs in COLUMNS.items()]
            print(f"| {index + 1}. {row['scenario']} | {' | '.join(cells)} |")
    print(tables["reference_points"].to_string())
    print(tables["effects"].query("baseline == '12000 nights' and metric == 'biomass_to_target'").to_string())
    print(tables["resolution"].to_string())
