"""The suite's instances, which come from version 2 of the generator."""

from blockclique import InputError, generators


def generate(family, **arguments):
    try:
        return generators.generate(family, version=2, **arguments)
    except InputError as error:
        if str(error).startswith("version is"):
            # asv's way to skip, in `setup`.
            raise NotImplementedError("this commit has no version 2") from error
        raise
