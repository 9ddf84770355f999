"""The results of ``geoprawn assess``."""

import tomllib
from typing import Any

from geoprawn.io.biology import biology_file_names
from geoprawn.io.folder import MANIFEST
from geoprawn.results.base import Results
from geoprawn.results.folder import run_record


class AssessmentResults(Results):
    """A fitted assessment, which a study can take as a species' biology."""

    report = "geoprawn.assessment.report:assessment_page"

    def biology_files(self) -> dict[str, Any]:
        """What a study reads of these results' folder, as keys and frames by file name."""
        files: dict[str, Any] = {MANIFEST: run_record(self)}
        for file, stem in biology_file_names(list(self.settings["stocks"])).values():
            if file in self.texts:
                files |= {file: tomllib.loads(self.texts[file]), f"{stem}.csv": self.tables[stem]}
        return files
