import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings
from matplotlib.figure import Figure
from support import seas, shared, shortcuts

import seatri
from seatri.cli.main import main

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
os.environ.pop("MLFLOW_TRACKING_URI", None)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    shortcuts.collect_garbage_rarely()
    if not hasattr(config, "workerinput"):  # The workers of pytest-xdist find it done.
        shortcuts.compile_the_package()


def pytest_collection_modifyitems(items):
    # The audit hook of `windows_rules` cannot be removed and slows all that follows, so its users run last.
    items.sort(key=lambda item: hasattr(getattr(item, "module", None), "windows_rules"))


def pytest_collection_finish():
    gc.freeze()  # The imported libraries are no garbage, so no collection need search them.


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _shortcuts():
    with (
        shortcuts.rendering_each_kind_of_figure_once(),
        shortcuts.compiling_each_sql_statement_once(),
        shortcuts.not_waiting_for_the_disk(),
    ):
        yield


@pytest.fixture
def real_figures(monkeypatch):
    """Render every figure that the test saves, exactly as a user gets it."""
    monkeypatch.setattr(Figure, "savefig", shortcuts.REAL_SAVEFIG)


@pytest.fixture
def quick_rates(monkeypatch):
    """Let two years give a rate, so that a test of how rates are shown can use a small sea."""
    monkeypatch.setattr("seatri.months.LEAST_MONTHS_FOR_A_RATE", 24)


@pytest.fixture
def saved_figures(monkeypatch):
    """The figures that the test saves, in order."""
    figures, save = [], Figure.savefig

    def remember(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", remember)
    return figures


@pytest.fixture(scope="session")
def sea():
    return seas.small_sea()


@pytest.fixture(scope="session")
def files(sea, tmp_path_factory):
    """Overrides for the small sea as files."""
    return seas.write_sea(tmp_path_factory.mktemp("sea"), *sea)


@pytest.fixture(scope="session")
def real_gauges():
    return seatri.read_gauges(shared.GAUGES)


@pytest.fixture(scope="session")
def real_north_sea():
    return seatri.read_altimetry(shared.NORTH_SEA)


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    from seatri.tracking.store import Store

    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    Store(f"sqlite:///{path}", create=True)
    return path


@pytest.fixture
def default_store(empty_store):
    """An empty store in the test's folder. Copying one is much quicker than running MLflow's migrations."""
    shutil.copy(empty_store, "mlflow.db")


@pytest.fixture
def shared_synthetic_sea(monkeypatch):
    """Give the test copies of a synthetic sea that is made once for all tests."""
    monkeypatch.setattr("seatri.study.synthetic.synthetic_sea", shortcuts.copy_of_synthetic_sea)


@pytest.fixture
def command(capsys, default_store, shared_synthetic_sea):
    """Runs a command in this process, checks its exit status, and returns what it printed."""

    def run(*arguments, status=0):
        returned = main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert returned == status, printed.err
        assert "Traceback" not in printed.err
        return printed

    return run
