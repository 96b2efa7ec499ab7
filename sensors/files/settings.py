"""Settings for reading cubes from files."""

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from stream.errors import SwathwatchError
from stream.settings import SettingsGroup

Interleave = Literal["bil", "bip", "bsq"]


class Reading(SettingsGroup):
    """What a file does not say about itself, and the corrections for raw counts."""

    section = "reading"

    dataset: str | None = Field(
        default=None, description="The cube's name in a MATLAB, HDF5, NetCDF or .npz file, or its index in a 4-D array."
    )
    reference_dataset: str | None = Field(default=None, description="The same for the reference, if it differs.")
    interleave: Interleave | None = Field(
        default=None,
        description="Axis order of a file that states none: bip is lines x samples x bands, bil is lines x bands x "
        "samples, bsq is bands x lines x samples.",
    )
    wavelengths: Path | None = Field(
        default=None, description="A table or ENVI header with the test pass's band centres."
    )
    reference_wavelengths: Path | None = Field(default=None, description="The same for the reference.")
    wavelength_units: Literal["nm", "um", "cm-1"] | None = Field(
        default=None, description="Units of wavelengths that state none. Unset, they are inferred."
    )
    bad_bands: str | None = Field(
        default=None, description="More bands to leave out, counted from 0, such as 0-4,103-112."
    )
    no_data: float | None = Field(default=None, description="The fill value, in place of the file's own.")
    reference_no_data: float | None = Field(default=None, description="The same for the reference, if it differs.")
    find_margins: bool = Field(
        default=True, description="Leave out a margin of one repeated spectrum, even if no fill value declares it."
    )
    mask: tuple[Path, ...] = Field(
        default=(),
        description="An image that marks the test pass's cloud or bad data. For prepare, one for each input.",
    )
    reference_mask: tuple[Path, ...] = Field(default=(), description="The same for the reference: one for each.")
    saturation: float | None = Field(
        default=None, description="Stored values of the test pass from this one up are absent."
    )
    crs: str | None = Field(
        default=None, description="Coordinate system of a map grid that names none, such as EPSG:32618."
    )
    dark: Path | None = Field(default=None, description="Dark frames to subtract from a recorded test pass.")
    white: Path | None = Field(default=None, description="White frames to divide a recorded test pass by.")
    destripe: bool = Field(
        default=False, description="Level the detector elements of a recorded test pass against their neighbours."
    )
    reference_dark: Path | None = Field(default=None, description="Dark frames to subtract from a raw reference.")
    reference_white: Path | None = Field(default=None, description="White frames to divide a raw reference by.")
    reference_destripe: bool = Field(default=False, description="Destripe a raw reference.")

    @field_validator("dataset", "reference_dataset", "bad_bands", "crs", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return ",".join(map(str, value))
        return str(value) if isinstance(value, int) else value

    @field_validator("mask", "reference_mask", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str | Path) else value

    @field_validator("bad_bands")
    @classmethod
    def _check_ranges(cls, value: str | None) -> str | None:
        band_ranges(value)
        return value

    def for_reference(self) -> "Reading":
        """These settings, with the reference's own in place of the test pass's."""
        return self.model_copy(
            update={
                "dataset": self.reference_dataset or self.dataset,
                "dark": self.reference_dark,
                "white": self.reference_white,
                "destripe": self.reference_destripe,
                "wavelengths": self.reference_wavelengths,
                "no_data": self.no_data if self.reference_no_data is None else self.reference_no_data,
                "mask": self.reference_mask,
                "bad_bands": None,
                "saturation": None,
            }
        )

    def for_each_input(self, count: int, flag: str = "--mask") -> list["Reading"]:
        """These settings for each of several passes, with its own mask. `none` stands for a pass that has no mask."""
        if self.mask and len(self.mask) != count:
            raise SwathwatchError(
                f"{flag} was given {len(self.mask)} times for {count} inputs; give it once for each, in order, with "
                "`none` for an input that has no mask"
            )
        masks = [() if mask.name == "none" else (mask,) for mask in self.mask] or [()] * count
        return [self.model_copy(update={"mask": mask}) for mask in masks]


def band_ranges(text: str | None) -> list[range]:
    ranges = []
    for part in re.findall(r"[^,;\s]+", re.sub(r"\s*[-\u2013]\s*", "-", text or "")):
        match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise ValueError("give band numbers and rising ranges, such as 0-4,103-112,200")
        ranges.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return ranges
