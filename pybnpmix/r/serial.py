"""R's serialisation format, by way of rdata."""

from typing import Any

from pybnpmix.r.values import RValue
from pybnpmix.table_files.rfile import RFile, is_r, is_workspace


def serialize(value: RValue) -> bytes:
    """What R's ``serialize`` would give, and an .rds file holds."""
    from rdata.conversion import convert_python_to_r_data
    from rdata.unparser import unparse_data

    return unparse_data(convert_python_to_r_data(value, constructor_dict={RValue: _build}))


def _build(value: RValue, converter: Any) -> Any:
    from rdata.conversion.to_r import build_r_object

    if value.values is None:
        return converter.convert_to_r_object(None)
    if not value.is_list and value.values.dtype == object:
        for text in value.values:
            if text and "\0" in text:
                raise ValueError(f"R's text cannot hold the NUL character in {text!r}. Remove it.")
    # Values before attributes: symbols are numbered in the order in which they are written.
    plain = converter.convert_to_r_object(value.values)
    attributes = converter.convert_to_r_attributes(value.attributes) if value.attributes else None
    is_object = "class" in value.attributes
    return build_r_object(plain.info.type, value=plain.value, attributes=attributes, is_object=is_object)


def unserialize(content: bytes, source: str) -> RValue | None:
    """``source`` names the content in errors."""
    if is_workspace(content):
        raise ValueError(f"{source} is an R workspace, written by save(). Write the object with saveRDS().")
    if not is_r(content):
        raise ValueError(f"{source} is truncated, or is not an .rds file. Write it in R with saveRDS().")
    return RFile(content, source).read()
