import pytest
from support import KA_DOWNLINK, STILL_SPHERE, scenario, site

import passsim


@pytest.fixture(scope="session")
def names():
    return [r"<script>x</script> $\bad$ =1+1", "_under", "東京 ☃ नई दिल्ली"]


@pytest.fixture(scope="session")
def flyover(tmp_path_factory, names):
    """A fading pass over 19 cells, with users whose names are hard to show."""
    overpass = {"kind": "overpass", "lat_deg": 0, "lon_deg": 0, "altitude_km": 600}
    study = scenario(
        description=names[0],
        earth=STILL_SPHERE,
        time={"duration_s": 560, "step_s": 2},
        satellites=[overpass | {"heading_deg": 90}],
        users=[site(name, 0, 0.1 * place) for place, name in enumerate(names)],
        beams={"layout": "earth_fixed", "lat_deg": 0, "lon_deg": 0, "cell_radius_km": 10}
        | {"rings": 2, "reuse": 3, "antenna": {"kind": "bessel", "diameter_m": 0.5}},
        downlink=KA_DOWNLINK,
        channel={"fading": {"kind": "shadowed_rician", "preset": "average"}},
    )
    return passsim.run(study, out=tmp_path_factory.mktemp("report") / "run")


@pytest.fixture(scope="session")
def page(flyover):
    import warnings

    from passsim.report import write_report

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return write_report(flyover)
