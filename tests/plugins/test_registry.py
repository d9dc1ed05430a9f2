import pickle
import sys

import attrs
import numpy as np
import pytest

import netident as ni
from netident.plugins import registry
from tests.plugins.fake_plugins import HOOK, install_fixture  # noqa: F401

BUILT_IN = {
    "dynamics": (
        "brusselator consensus kuramoto linear oscillator paper-linear state-space van-der-pol"
    ),
    "estimator": "dmd exact hankel-dmd subspace",
    "solver": "moments qz",
    "filter": "convex-hull hull-moments matching multiplicity",
    "refiner": "likelihood local-moments",
}


def offered_by(provider, found):
    return [entry.name for entry in found.entries if entry.provider == provider]


def hook(returned, role="estimators"):
    return f"\n@ni.hookimpl\ndef netident_{role}():\n    return {returned}\n"


@pytest.mark.parametrize("role", BUILT_IN)
def test_the_built_ins_arrive_through_the_entry_point(role):
    entries = [e for e in ni.Registry.discover().entries if e.provider == "netident"]
    assert [e.name for e in entries if e.role == role] == BUILT_IN[role].split()
    assert {e.version for e in entries} == {ni.__version__}
    assert not offered_by("netident", ni.Registry.discover(block=["netident"]))


def test_a_plugin_fills_a_slot_and_is_credited(install):
    install("acme")
    stored = ni.Pipeline("consensus", estimator="mine:order=7").to_dict()
    assert stored["estimator"] == {
        "name": "mine",
        "provider": "acme",
        "version": "1.2",
        "options": {"order": 7},
    }
    assert ni.Pipeline.from_dict(stored).estimator.order == 7


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("import no_such_module", "ModuleNotFoundError: No module named 'no_such_module'"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        (hook("1 / 0"), "netident_estimators raised ZeroDivisionError"),
        (hook("[Mine]", "estimator"), "Did you mean 'netident_estimators'"),
        ("def netident_estimators(): return [Mine]", "lacks the decorator @ni.hookimpl"),
        ("@ni.hookimpl\ndef netident_estimators(extra): return [Mine]", "extra"),
        ("", "offers no component"),
        (hook("[]"), "offers no component"),
        (hook("Mine"), "must return a list of classes"),
        (hook("[Mine()]"), "offer its class"),
        (hook("[int]"), "not a subclass of ni.Estimator"),
        (hook("[Mine]", "filters"), "not a subclass of ni.Filter"),
        ("class Half(ni.Estimator): name = 'half'" + hook("[Half]"), "does not define estimate"),
        ("del Mine.name" + HOOK, "needs `name"),
        ("Mine.name = 'two words'" + HOOK, "letters, digits and hyphens"),
        ("Mine.name = 'none'" + HOOK, "empty slot"),
        ("Mine.unsupported = ['many-runs']" + HOOK, "Valid: continuous-time"),
    ],
)
def test_a_faulty_plugin_is_reported_and_the_rest_work(install, body, reason):
    install("aaa-good", name="first")
    install("faulty", body)
    install("zzz-good", name="last")
    found = ni.Registry.discover()
    [failure] = found.failures
    assert (failure.provider, failure.version, failure.plugin) == ("faulty", "1.2", "plugin")
    assert reason in failure.reason
    assert not offered_by("faulty", found)
    for name in ("first", "last", "subspace"):
        assert found.create("estimator", name).name == name


@pytest.mark.parametrize(
    "fault", [hook("1 / 0", "dynamics"), hook("[]", "solver"), "def netident_filters(): pass"]
)
def test_one_faulty_hook_leaves_the_plugins_others(install, fault):
    install("acme", HOOK + fault)
    found = ni.Registry.discover()
    assert (offered_by("acme", found), len(found.failures)) == (["mine"], 1)


def test_asking_for_a_failed_plugins_component_gives_the_reason(install):
    install("acme", "import no_such_module")
    with pytest.raises(ni.SpecError, match=r"acme failed.*no_such_module"):
        ni.Pipeline("consensus", estimator="mine")


def test_what_a_plugin_prints_on_import_stays_off_standard_output(install, capsys):
    install("acme", "print('hello')" + HOOK)
    ni.Registry.discover()
    assert tuple(capsys.readouterr()) == ("", "hello\n")


@pytest.mark.parametrize("providers", [("alpha", "Beta_Tools"), ("Beta_Tools", "alpha")])
def test_a_clash_is_settled_by_the_user_and_never_by_install_order(install, providers):
    for provider in providers:
        install(provider)
    found = ni.Registry.discover()
    with pytest.raises(ni.SpecError, match="Write alpha/mine or beta-tools/mine"):
        found.create("estimator", "mine")
    assert type(found.create("estimator", "alpha/mine")).__module__ == "alpha_plugin"
    assert found.create("estimator", "Beta_Tools/mine:order=2").order == 2
    with pytest.raises(ni.SpecError, match="Valid: alpha/mine, beta-tools/mine"):
        found.create("estimator", "gamma/mine")


def test_a_plugin_cannot_take_over_a_preset(install):
    install("acme", name="subspace")
    assert type(ni.Pipeline("consensus").estimator) is ni.estimators.Subspace
    with pytest.raises(ni.SpecError, match="acme/subspace or netident/subspace"):
        ni.Pipeline("consensus", estimator="subspace")


def test_one_name_may_serve_two_roles(install):
    install("acme", name="qz")
    assert ni.Pipeline("consensus", estimator="qz", solver="qz").estimator.order == 4


def test_a_class_offered_again_is_no_clash_and_keeps_its_credit(install):
    install("acme", hook("[ni.estimators.Subspace]"))
    stored = ni.Pipeline("consensus", estimator="subspace").to_dict()
    assert stored["estimator"]["provider"] == "netident"


def test_one_package_cannot_use_a_name_twice(install):
    install("acme", points=("second", "first"))
    found = ni.Registry.discover()
    assert type(found.create("estimator", "mine")).__module__ == "acme_first"
    assert [(f.plugin, "same package" in f.reason) for f in found.failures] == [("second", True)]


@pytest.mark.parametrize("blocked", ["acme-tools", "Acme_Tools", "other, plugin"])
def test_a_blocked_plugin_is_not_even_imported(install, monkeypatch, blocked):
    install("acme-tools")
    monkeypatch.setenv("NETIDENT_BLOCK", blocked)
    with pytest.raises(ni.SpecError, match="Blocked: acme-tools"):
        ni.Pipeline("consensus", estimator="mine")
    assert "acme_tools_plugin" not in sys.modules
    monkeypatch.delenv("NETIDENT_BLOCK")
    assert ni.Pipeline("consensus", estimator="mine").estimator.order == 4


def test_blocking_from_python_settles_a_clash(install):
    install("alpha")
    install("beta")
    found = ni.Registry.discover(block="alpha")
    assert (found.find("estimator", "mine").provider, found.blocked) == ("beta", ("alpha",))


def test_a_class_from_a_notebook_needs_no_packaging_and_no_name():
    class Guess(ni.Estimator):
        def estimate(self, problem):
            return ni.Modes([0, -2])

    recording = ni.Recording(1 + np.exp(-0.2 * np.arange(30)), dt=0.1)
    result = ni.Pipeline("consensus", estimator=Guess(), refiner=None).run(recording)
    assert result.spectrum.values == pytest.approx([0, 2])
    credit = result.pipeline["estimator"]
    assert (credit["name"], credit["version"]) == ("Guess", None)


def test_a_wrapper_takes_a_spec_for_the_component_inside(install):
    wrapper = """
@attrs.frozen(kw_only=True)
class Outer(Mine):
    name: ClassVar[str] = "outer"
    inner: ni.Estimator
"""
    install("acme", wrapper + hook("[Mine, Outer]"))
    pipeline = ni.Pipeline("consensus", estimator='outer:inner="mine:order=9"')
    assert pipeline.estimator.inner.order == 9
    assert ni.Pipeline.from_dict(pipeline.to_dict()) == pipeline
    assert pickle.loads(pickle.dumps(pipeline)) == pipeline
    assert attrs.evolve(pipeline.estimator, order=1) != pipeline.estimator


@pytest.mark.parametrize(
    ("role", "spec", "message"),
    [
        ("estimator", "subspce", r"Did you mean 'subspace'\? Valid: .*dmd, .*hankel-dmd"),
        ("solver", "subspace", "Valid: moments, qz"),
        ("estimater", "dmd", "Valid: dynamics, estimator, filter, refiner, solver"),
        ("dynamics", "consensus:gian=2", "Did you mean 'gain'.*Valid: discrete, gain, leak"),
        ("estimator", ni.estimators.Subspace, r"instance, not a class: Subspace\(\)"),
        ("estimator", ni.solvers.QZ(), "instance of ni.Estimator, not QZ"),
        ("estimator", None, "not NoneType"),
    ],
)
def test_errors_name_the_valid_choices(role, spec, message):
    with pytest.raises(ni.SpecError, match=message):
        registry.installed().create(role, spec)


def test_running_from_source_without_installing_says_so():
    with pytest.raises(ni.SpecError, match="netident itself is not installed"):
        ni.Registry().create("solver", "qz")
