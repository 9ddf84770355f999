"""Simulated fisheries with a known effect of a closure. They share no code with geoprawn, so that they can judge it."""

from tests.worlds.drawing import make_world
from tests.worlds.life import FISH, LONG_LIVED, PRAWN, Life
from tests.worlds.records import write
from tests.worlds.settings import Gear, Settings, box
from tests.worlds.world import World, build

__all__ = ["FISH", "LONG_LIVED", "PRAWN", "Gear", "Life", "Settings", "World", "box", "build", "make_world", "write"]
