"""The database schema. A change here needs a migration, and `VERSION` set to that migration."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime

import sqlalchemy as sa

VERSION = "0002"
VERSION_TABLE = "humbench_version"


class Instant(sa.TypeDecorator[datetime]):
    """Kept in UTC, so that stations in different zones sort together in SQLite too."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Words(sa.TypeDecorator[Mapping[str, str]]):
    """Texts by name, as a JSON object. With none, it is NULL."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(
        self, value: Mapping[str, str] | None, dialect: sa.Dialect
    ) -> str | None:
        return json.dumps(value, sort_keys=True) if value else None

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> Mapping[str, str]:
        return dict(json.loads(value)) if value else {}


metadata = sa.MetaData()

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("id", sa.Text, nullable=False),
    sa.Column("started", Instant, nullable=False),
    sa.Column("plan", sa.Text, nullable=False),
    sa.Column("setup", sa.Text, nullable=False),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("serial", sa.Text),
    sa.Column("revision", sa.Text),
    sa.Column("lot", sa.Text),
    sa.Column("operator", sa.Text),
    sa.Column("station", sa.Text, nullable=False),
    sa.Column("known_unit", sa.Boolean, nullable=False),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("diagnosis", sa.Text),
    sa.Column("host", sa.Text, nullable=False),
    sa.Column("home", sa.Text, nullable=False),
    sa.Column("folder", sa.Text, nullable=False),
    sa.Column("settled", sa.Boolean, nullable=False),
    sa.Column("journal_bytes", sa.BigInteger, nullable=False),
    sa.Column("journal_sha256", sa.Text, nullable=False),
    sa.Column("labels", Words),
    sa.Column("texts", Words),
    sa.Column("follows", sa.Text),
    sa.Column("slot", sa.Integer),
    sa.Index("runs_by_id", "id", unique=True),
    sa.Index("runs_by_started", "started"),
    *(
        sa.Index(f"runs_by_{label}", label, "started")
        for label in ("plan", "serial", "revision", "lot", "station")
    ),
    sa.Index("runs_by_home", "home", "settled", "folder", "journal_bytes"),
)

characteristics = sa.Table(
    "characteristics",
    metadata,
    # A hash of the other columns, so that stations agree on it without asking.
    sa.Column("key", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("conditions", sa.Text, nullable=False),
    sa.Column("unit", sa.Text, nullable=False),
    sa.Column("low", sa.Double),
    sa.Column("high", sa.Double),
)

measurements = sa.Table(
    "measurements",
    metadata,
    sa.Column("run", sa.Integer, sa.ForeignKey("runs.number"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column(
        "characteristic", sa.BigInteger, sa.ForeignKey("characteristics.key"), nullable=False
    ),
    sa.Column("value", sa.Double),
    sa.Column("uncertainty", sa.Double),
    sa.Column("bound", sa.Text),
    sa.Column("resolved", sa.Boolean, nullable=False),
    sa.Column("verdict", sa.Text, nullable=False),
    sqlite_with_rowid=False,
)
