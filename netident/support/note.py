"""A remark for the user, which any floor may make."""

import attrs


@attrs.frozen
class Note:
    """Something the user should know.

    Attributes:
        code: A stable, hyphenated word for programs to test, such as `aliasing`.
        message: What happened, and what to do about it.
    """

    code: str = attrs.field(converter=str)
    message: str = attrs.field(converter=str)
