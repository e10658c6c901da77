"""Diagnosing why a store has failed, and naming the cure."""

import re
import sys

import mlflow
from sqlalchemy.exc import DBAPIError

from seatri.errors import first_line
from seatri.system import command_line
from seatri.tracking.address import is_server, redact
from seatri.tracking.mlflow_private import schema_revisions

_SEARCHED_CHARACTERS = 1000  # The part of the store's message that is searched for a known cause.
_QUOTED_CHARACTERS = 300  # A longer quotation would make the error unreadable.

_DATABASE_LOGIN = "Correct the user and password in {key}."
_SERVER_LOGIN = (
    "Correct the user and password in {key}, or set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, "
    "or MLFLOW_TRACKING_TOKEN."
)
_STORAGE_LIBRARIES = ("boto3", "botocore", "s3transfer", "google", "azure", "paramiko", "ftplib")
STORAGE_CURE = (
    "Check the storage's library, credentials and address (for S3: boto3, AWS_ACCESS_KEY_ID, "
    "AWS_SECRET_ACCESS_KEY and MLFLOW_S3_ENDPOINT_URL), or name another experiment in tracking.experiment."
)
# Each row holds a pattern, the cause and the cure. The first pattern that the reason matches decides.
_CAUSES = [
    (
        "(named '|import of )psycopg2",
        "lacks its driver",
        "Install the driver: pip install psycopg2-binary, or the postgres extra.",
    ),
    (
        "No module named|Can't load plugin",
        "lacks its driver",
        "Install that driver, or name another in {key}.",
    ),
    (
        "unsupported URI|Could not parse|invalid literal for int",
        "has an address that MLflow cannot read",
        "Set {key} to sqlite:///FOLDER/mlflow.db, postgresql://HOST/DATABASE or http://HOST:PORT.",
    ),
    (
        "is locked|lock timeout|Lock wait timeout|deadlock|used by another process",
        "is locked",
        "Close the program that is writing to it, or wait until that is done, and run again.",
    ),
    (
        "not a database",
        "is not a database",
        "Correct {key}, or name a new file there, which seatri then creates.",
    ),
    ("malformed", "is damaged", "Restore it from a backup, or name a new file in {key}."),
    (
        "disk is full|No space left|not enough space|quota exceeded|File too large",
        "is on a full disk",
        "Free some space there, or name a store on another disk in {key}.",
    ),
    (
        "disk I/O error",
        "cannot be read or written on its disk",
        "If that is full, free some space. If it is a network or synced folder, name a local one in {key}.",
    ),
    (
        "authentication failed|no password|role .* does not exist|Access denied for|Login failed"
        "|UNAUTHENTICATED|error code 401",
        "refused the credentials",
        "{login}",
    ),
    ("pg_hba", "does not admit this user or machine", "Ask its administrator for access."),
    (
        "database .* does not exist",
        "does not exist",
        "Create it with createdb, or correct its name in {key}.",
    ),
    (
        "certificate",
        "has a certificate that is not trusted",
        "Name its authority in MLFLOW_TRACKING_SERVER_CERT_PATH, or for a database in sslrootcert.",
    ),
    ("too many (clients|connections)", "has no connection to spare", "Lower workers, or run again later."),
    (
        "Connection refused|timeout expired|host name|unreachable|No route to host|Can't connect"
        "|closed the connection|terminating connection|on socket .* failed",
        "cannot be reached",
        "Start the database, or correct its address in {key}.",
    ),
    (
        "too many 5.. error|error code 5..|timed out|Max retries",
        "is overloaded or broken",
        "Run again later, or see the server's log.",
    ),
    ("read-?only", "is read-only", "Ask for the right to write there, or name another in {key}."),
    (
        "PERMISSION_DENIED|error code 403",
        "denies access",
        "If the experiment is somebody else's, name your own in tracking.experiment, and likewise a model in "
        "register. Otherwise ask for the right to write there, or name another store in {key}.",
    ),
    (
        "permission.denied|Access is denied",
        "denies access",
        "Ask for the right to write there, or name another in {key}.",
    ),
    (
        "unable to open database file|Not a directory|File exists|No such file",
        "cannot be opened",
        "See that its folder exists and is yours to write to, or correct {key}.",
    ),
    (
        "error code 40[45]|not in a valid JSON",
        "is not an MLflow server",
        "Correct the host, port and path in {key}.",
    ),
    (
        "RESOURCE_DOES_NOT_EXIST|alias .* not found",
        "lacks what was asked for",
        "It was deleted, or it is in another store, which {key} must then name.",
    ),
    (
        "must be in the 'active'",
        "holds that run or experiment as deleted",
        "Restore it with MLflow, or run again to make a new one.",
    ),
    (
        "no such (table|column)|(relation|column) .* does not exist|(table|relation) .* already exists",
        "does not have MLflow's tables",
        "If an upgrade was cut short, restore the backup. Otherwise name another database in {key}.",
    ),
    ("too long", "refused a value", "Use a shorter name or folder."),
    (
        "constraint",
        "refused a value",
        "Change the value or the constraint, or name another database in {key}.",
    ),
    ("INVALID_PARAMETER_VALUE", "refused a value", "Change that value."),
    ("", "failed", "seatri knows no cure for this. Another store can be named in {key}."),
]


def is_of_artifact_store(error: BaseException) -> bool:
    """Say whether an error comes from the library of a cloud's storage, even if MLflow has wrapped it."""
    module = error.name if isinstance(error, ImportError) else type(error).__module__
    if str(module).partition(".")[0] in _STORAGE_LIBRARIES:
        return True
    return error.__context__ is not None and is_of_artifact_store(error.__context__)


def diagnose(error: BaseException, uri: str, key: str) -> str:
    """Return the end of a sentence about the store: the cause, the store's own words, and the cure."""
    revision = re.search(r"(?:schema \(found version |locate revision identified by ')(\w+)", str(error))
    if revision:
        return describe_other_schema(revision[1], uri, key)
    if is_of_artifact_store(error):
        reason = redact(first_line(error, _QUOTED_CHARACTERS))
        return f"keeps this experiment's files in a storage that fails ({reason}). {STORAGE_CURE}"
    # MLflow wraps the database's own error twice.
    inner: BaseException | None = error
    while inner is not None and not isinstance(inner, DBAPIError):
        inner = inner.__cause__
    reason = redact(first_line(getattr(inner, "orig", error), _SEARCHED_CHARACTERS))
    # A database may quote the user's name, which is one of the credentials.
    reason = re.sub(r"""\b(user|role) (["']).*?\2""", r"\1 ***", " ".join(reason.split()))
    evidence = f"{reason} {getattr(error, 'error_code', '')}"
    cause, cure = next(
        (cause, cure) for pattern, cause, cure in _CAUSES if re.search(pattern, evidence, re.IGNORECASE)
    )
    login = _SERVER_LOGIN if is_server(uri) else _DATABASE_LOGIN
    return f"{cause} ({reason[:_QUOTED_CHARACTERS]}). {cure.format(key=key, login=login.format(key=key))}"


def describe_other_schema(revision: str, uri: str, key: str) -> str:
    """Return the end of a sentence that says whether a store's schema is older or newer, with the cure.

    MLflow's own error calls every other schema out of date, even one that is newer.
    """
    if is_server(uri):
        return "has a schema that is not that of its own MLflow. Ask its administrator to upgrade it."
    if revision not in {"None", *schema_revisions()}:
        install = command_line([sys.executable, "-m", "pip", "install", "--upgrade", "mlflow<4"])
        return (
            f"was written by a newer MLflow than the installed {mlflow.__version__}. "
            f"Name another store in {key}, or upgrade MLflow: {install}"
        )
    upgrade = command_line([sys.executable, "-m", "mlflow", "db", "upgrade", redact(uri)])
    login = "" if redact(uri) == uri else ", with your user and password in the address"
    return (
        f"was written by an older MLflow, and the installed {mlflow.__version__} needs it upgraded. "
        f"Back the database up, then run this{login}: {upgrade}"
    )
