from tests.nhm.physics.conftest import columns, wild_weather  # noqa: F401
