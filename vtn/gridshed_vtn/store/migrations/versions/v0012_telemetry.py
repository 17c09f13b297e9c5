"""Roll-ups of telemetry."""

revision, down_revision = "0012", "0011"


def upgrade() -> None:
    pass
