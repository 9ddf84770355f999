"""The command ``serve``."""

import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from geoprawn.app.backdrop import Backdrop
from geoprawn.app.server import address_of, listen, run_server
from geoprawn.app.session import Session
from geoprawn.feedback import record
from geoprawn.study.read.data import load_study
from geoprawn.study.read.study import Study, open_study


def serve(
    study: Study | str | Path,
    *,
    port: int = 5006,
    browser: bool = True,
    replicates: int | None = None,
    seed: int | None = None,
    level: float | None = None,
    resolution: str | None = None,
    out: str | Path = "geoprawn-candidates",
    ready: Callable[[str], object] = print,
) -> None:
    """Serve a page on which to draw closures and see what they would do, as ``geoprawn serve`` does.

    The page is for this computer only. The call returns when it is interrupted, by Ctrl+C or a notebook's stop button.

    Parameters
    ----------
    study : Study, str or Path
        A `Study`, a study file, or its folder.
    port : int, default 5006
        The port. 0 takes a free one.
    browser : bool, default True
        Open the page in a browser.
    replicates : int, optional
        The number of replicates, in place of the study's.
    seed : int, optional
        The seed of the random numbers, in place of the study's.
    level : float, optional
        The level of the intervals, such as 0.9, in place of the study's.
    resolution : {"auto", "regions", "cells"}, optional
        The model's places, in place of the study's.
    out : str or Path, default "geoprawn-candidates"
        The folder in which the results of each report are kept.
    ready : callable, default print
        It is given the page's address once the study is loaded.

    Examples
    --------
    This one interrupts itself as soon as it is ready:

    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> banks = [shapely.box(150, -20, 150.5, -19.5), shapely.box(150.5, -20, 151, -19.5)]
    >>> regions = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=banks, crs=4326)
    >>> study = gp.Study(
    ...     space={"regions": regions}, species={"prawn": {"biology": "torres-endeavour"}}, fishery={"effort": 9000}
    ... )
    >>> def stop(address):
    ...     print(address.rpartition(":")[0])
    ...     raise KeyboardInterrupt
    >>> gp.serve(study, port=0, browser=False, ready=stop)
    http://127.0.0.1
    """
    settings, inputs = open_study(study, replicates=replicates, seed=seed, level=level, resolution=resolution)
    sockets = listen(port)
    try:
        data = load_study(settings, inputs)
        session = Session(data, Path(out))
        session.warm_up()
        backdrop = Backdrop(data)
        for note in data.notes:
            record(note)
        with suppress(KeyboardInterrupt), closing(session):
            ready(address_of(sockets))
            if browser:
                webbrowser.open(address_of(sockets))
            run_server(session, backdrop, sockets)
    finally:
        for socket in sockets:
            socket.close()
