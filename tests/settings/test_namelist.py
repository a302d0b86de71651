"""A namelist means what it means to WRFDA, or is refused with every reason named."""

import re
from datetime import datetime
from fnmatch import filter as matching

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpida.errors import InputError
from mpida.settings import load_settings
from mpida.settings.namelist import reference, translate_namelist
from mpida.settings.namelist.registry import OPTIONS
from mpida.settings.namelist.untranslated import HARMLESS, Harmless
from mpida.settings.schema import Covariance, Loop, Output, Pseudo, Quality, Solver, Time
from tests.ranks import CHECKOUT


def namelist(**values):
    """Each option in its own group."""
    groups = {"wrfvar1": ""}
    for name, value in values.items():
        groups[OPTIONS[name].group] = groups.get(OPTIONS[name].group, "") + f" {name} = {value},\n"
    return "".join(f"&{group}\n{body}/\n" for group, body in groups.items())


@pytest.fixture
def load(tmp_path):
    return lambda text="", **values: translate_namelist(text or namelist(**values), tmp_path / "namelist.input")


@pytest.fixture
def problems(load):
    def problems(text="", **values):
        with pytest.raises(InputError, match=r"namelist\.input") as caught:
            load(text, **values)
        return str(caught.value)

    return problems


def test_defaults_are_wrfdas(load, tmp_path):
    settings = load()
    assert settings.files.observations == (tmp_path / "ob.ascii",)
    assert settings.covariance == Covariance(file=tmp_path / "be.dat", cv_options=5)
    assert settings.time == Time(datetime(2002, 8, 3), 900, datetime(2002, 8, 2, 21), datetime(2002, 8, 3, 3))
    assert (settings.loop, settings.quality) == ((Loop(iterations=75, tolerance=0.01),), Quality())


def test_each_option_reaches_its_setting(load, tmp_path):
    settings = load(
        **{"cv_options": 7, "rf_passes": 4, "max_vert_var4": 90, "psi_t_factor": 0.5, "vert_evalue": 2},
        **{"lat_stats_option": "T", "check_max_iv": "false", "max_error_uv": 3, "max_error_q": "2.d0"},
        **{"qc_rej_both": ".TRUE.", "max_stheight_diff": 50, "use_lanczos": "t", "check_rh": 1},
        **{"write_gts_omb_oma": "f", "analysis_date": '"2005-07-16_06:00:00"', "analysis_accu": 60},
    )
    assert settings.covariance == Covariance(
        "file", tmp_path / "be.dat", 7, 4, {"humidity": 90}, {"temperature": 0.5}, True, True
    )
    assert settings.quality == Quality(False, {"u": 3, "v": 3, "q": 2}, True, 50)
    assert (settings.solver, settings.output) == (Solver(False, spectrum=True), Output(limit_humidity=True))
    assert (settings.time.analysis, settings.time.tolerance) == (datetime(2005, 7, 16, 6), 60)
    assert not settings.files.listings


def test_elements_not_given_have_the_default(load):
    text = "&wrfvar6 max_ext_its=3 ntmax=10 ntmax(3)=30 eps=2*0.1 /\n&wrfvar7 var_scaling3=,2 len_scaling5(3)=.5 /"
    assert load(text).loop == (
        Loop(10, 0.1),
        Loop(75, 0.1, deviation_scale={"temperature": 2}),
        Loop(30, 0.01, length_scale={"pressure": 0.5}),
    )


@given(st.lists(st.tuples(st.integers(0, 9999), st.floats(0, 1)), min_size=1, max_size=5), st.booleans())
def test_what_f90nml_writes_reads_back(loops, uppercase):
    import f90nml

    ntmax, eps = map(list, zip(*loops))
    written = f90nml.Namelist({"wrfvar6": {"max_ext_its": len(loops), "ntmax": ntmax, "eps": eps}})
    written.uppercase, written.end_comma, written.repeat_counter = uppercase, not uppercase, uppercase
    assert translate_namelist(str(written), CHECKOUT / "n").loop == tuple(Loop(*loop) for loop in loops)


def test_switches_choose_the_kinds(load):
    kinds = load(use_soundobs="f", use_metarobs="f").loop[0].kinds
    assert {"synop", "airep"} <= set(kinds)
    assert not {"sound", "sonde_sfc", "metar"} & set(kinds)


def test_a_pseudo_observation_replaces_all_others(load):
    settings = load(num_pseudo=1, pseudo_var="'Q'", pseudo_x=3.5, pseudo_val=9, use_radarobs="t", use_synopobs="f")
    assert settings.pseudo == (Pseudo("q", 3.5, 1, 1, 9, 1),)
    assert (settings.files.observations, settings.loop[0].kinds, settings.quality.background_check) == ((), None, False)


def test_error_factors_apply_once_in_every_loop(load, problems, tmp_path):
    assert "errfac.dat: cannot be read" in problems(use_obs_errfac="t")
    lines = {"synop": (2, 1, 0, 3, 1), "sound": (1, 1, 1, 4, 9), "geoam": (1, 5, 9, 9, 9)}
    (tmp_path / "errfac.dat").write_text(
        "".join(f" {k} obs, Error Factor = {12:8}{10:8}{''.join(f'{x:15.5f}' for x in v)}\n" for k, v in lines.items())
    )
    expected = {"synop.u": 2, "synop.p": 3, "sonde_sfc.u": 2, "sonde_sfc.p": 3, "sound.q": 4, "geoamv.v": 5}
    assert [loop.error_scale for loop in load(use_obs_errfac="t", max_ext_its=2).loop] == [expected, expected]
    (tmp_path / "errfac.dat").write_text(" synop obs, Error Factor = 1 2 3")
    assert "errfac.dat, line 1" in problems(use_obs_errfac="t")


@pytest.mark.parametrize(
    ("switch", "detail"),
    [
        ({"use_amsuaobs": "t"}, "rtminit_nsensor"),
        ({"use_lsac": "t"}, "lsac_nh_step"),
        ({"use_wpec": "t"}, "wpec_factor"),
    ],
)
def test_details_are_passed_over_only_while_their_feature_is_off(load, problems, switch, detail):
    assert load(**{detail: 2}) == load()
    message = problems(**switch, **{detail: 2})
    assert all(f"{name} = " in message for name in [*switch, detail])


def test_all_problems_are_named_at_once(problems):
    message = problems(
        "&wrfvar2 eps = 0.1 /\n&wrfvar5 max_eror_t = 3, check_max_iv = 2, max_synop_input = 10 /\n"
        "&wrfvar6 max_ext_its = 2, ntmax = 5, -1 /\n&wrfvar7 cv_options = 6, rf_passes = 5 /\n"
        "&wrfvra11 check_rh = 1 /\n&wrfvar18 analysis_date = 'soon' /\n"
        "&wrfvar21 time_window_min = '2020-01-01_00:00:00' /\n&domains use_lanczos = t, e_we = 5 /\n"
        "&dynamics use_baseparam_fr_nml = t, base_temp = 270, base_pres = 1e5 /"
    )
    expected = [
        "&wrfvar2 eps: belongs in &wrfvar6",
        "max_eror_t: no such option; did you mean max_error_t?",
        "check_max_iv: expected true or false",
        "max_synop_input = 10 is not supported",
        "ntmax(2): expected at least 0",
        "cv_options = 6 is not supported",
        "rf_passes: expected one of",
        "&wrfvra11: no such group; did you mean wrfvar11?",
        "analysis_date: expected a time",
        "is not after time_window_min",
        "&domains use_lanczos: belongs in &wrfvar6",
        "base_temp = 270",
    ]
    assert f"{len(expected)} problems" in message
    assert [part for part in expected if part not in message] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("&wrfvar5\n check_max_iv = f\n&wrfvar6\n ntmax = 1\n/", "line 1: &wrfvar5 cannot be read"),
        ("&wrfvar1\n/\n&wrfvar6\n ntmax = 1", "line 3: &wrfvar6 cannot be read"),
        ("&wrfvar18\n analysis_date = '2005\n/", "&wrfvar18 cannot be read"),
        ("&wrfvar6\n ntmax 5\n/", "expected name = value"),
        ("&wrfvar6\n max_ext_its = 1\n ntmax 5\n/", "expected one value"),
        ("&wrfvar6 ntmax(1) = 5, 6 /", "write a range"),
        ("&wrfvar6 /\n&wrfvar6 ntmax = 1 /", "given twice"),
        ("&domains e_we = 5 /", "none of WRFDA's groups"),
    ],
)
def test_nothing_is_dropped_silently(problems, text, message):
    assert message in problems(text)


def test_comments_and_old_terminators(load):
    text = "A title\n! &wrfvar6 ntmax = 1 /\n$WRFVAR6 ! it's here\n ! eps = 1\n NTMAX = 2 ! a/b\n$END\n&wrfvar1\n&end\n"
    assert load(text).loop == (Loop(iterations=2),)


def test_every_pattern_of_harmless_options_matches_one():
    patterns = [pattern for rule in HARMLESS for pattern in rule.patterns.split()]
    assert [pattern for pattern in patterns if not any(map(Harmless("", pattern).covers, OPTIONS))] == []


def test_the_page_is_current():
    page = (CHECKOUT / "docs/namelist.md").read_text(encoding="utf-8")
    assert page == reference.page(page), "run `make docs`"
    rows = page.split("## Translated")[1].split("\n## ")[0].splitlines()
    patterns = [pattern for row in rows if row for pattern in re.findall("`(.*?)`", row.split("|")[1])]
    assert {name for pattern in patterns for name in matching(OPTIONS, pattern)} == reference.translated()


def test_real_namelists_are_translated_or_refused_only_for_what_is_unsupported(cases):
    outcomes = {}
    for path in [*cases.glob("*/runs/*/namelist.input"), *cases.glob("formats/namelists/*")]:
        try:
            outcomes[path] = load_settings(path)
        except InputError as error:
            lines = str(error).splitlines()
            assert [line for line in lines[len(lines) > 1 :] if "is not supported" not in line] == []
    assert outcomes[cases / "haitang/runs/outer3/namelist.input"].loop == 3 * (Loop(300, 1e-4),)
    assert outcomes[cases / "storm/runs/single_t/namelist.input"].pseudo == (Pseudo("t", 22, 15, 12),)
