"""Where records are fetched from. Only the operator or the command line says so: there is no default."""

from dataclasses import dataclass, field
from pathlib import Path

from kalmotion.core.errors import InputError
from kalmotion.settings import Settings, service_address


@dataclass(frozen=True)
class Source:
    fdsn: str | None = None  # the address before /fdsnws
    sds: Path | None = None  # where both are set, the records come from here
    metadata: Path | None = None  # of the archive's stations: a file or a folder
    events: str | None = None  # the address of the event service, before /fdsnws
    login: tuple[str, str] | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls, settings: Settings, fdsn: str | None = None, sds: Path | None = None, metadata: Path | None = None
    ) -> "Source":
        """Return the source that the command line names, or else the one in the settings."""
        if fdsn and sds:
            raise InputError("invalid_option", "Both --fdsn and --sds were given. Choose one.")
        try:
            fdsn = service_address(fdsn) if fdsn else None
        except ValueError as error:
            raise InputError("invalid_option", f"Correct --fdsn: {error}.") from None
        events = settings.fdsn_event_url or fdsn or settings.fdsn_url
        if not fdsn and not sds:
            fdsn, sds = settings.fdsn_url, settings.sds_dir
        if not fdsn and not sds:
            detail = "No source of records is set. Set KALMOTION_FDSN_URL or KALMOTION_SDS_DIR"
            raise InputError("no_source", f"{detail}; on the command line, give --fdsn or --sds.")
        if sds:
            return cls(sds=sds, metadata=_archive_metadata(sds, metadata or settings.metadata_dir), events=events)
        if metadata:
            raise InputError("invalid_option", "--metadata goes with --sds; an FDSN server has its own. Leave it out.")
        # A login that was set for one server is not offered to another.
        return cls(fdsn=fdsn, events=events, login=_login(settings) if settings.fdsn_url in (None, fdsn) else None)


def _archive_metadata(root: Path, metadata: Path | None) -> Path:
    if not root.is_dir():
        raise InputError("no_source", f"The archive {root} is no folder. Name the one that holds the years.")
    if metadata is None or not metadata.exists():
        cause = f"{metadata} does not exist" if metadata else "An SDS archive holds no station metadata"
        raise InputError("no_source", f"{cause}. Name the metadata with --metadata or KALMOTION_METADATA_DIR.")
    return metadata


def _login(settings: Settings) -> tuple[str, str] | None:
    if settings.fdsn_user and settings.fdsn_password:
        return settings.fdsn_user.get_secret_value(), settings.fdsn_password.get_secret_value()
    if settings.fdsn_user or settings.fdsn_password:
        raise InputError("no_source", "A login needs both KALMOTION_FDSN_USER and KALMOTION_FDSN_PASSWORD. Set both.")
    return None
