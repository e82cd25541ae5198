"""Each run's labels, text results and slot, and the run that it follows."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for name in ("labels", "texts", "follows"):
        op.add_column("runs", sa.Column(name, sa.Text))
    op.add_column("runs", sa.Column("slot", sa.Integer))
