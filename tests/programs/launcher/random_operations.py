"""Does seeded random things to a few names in each folder case-SEED, and tells standard error what it saw."""
import contextlib
import ctypes
import mmap
import os
import random
import stat

NAMES = ("a", "b", "c", "d", "d/a", "d/b", "d/e", "d/e/a", "f", "f/a", "d/../b")
FLAGS = (os.O_RDONLY, os.O_RDONLY, os.O_RDWR, os.O_WRONLY | os.O_APPEND, os.O_WRONLY | os.O_CREAT | os.O_TRUNC,
         os.O_RDWR | os.O_CREAT, os.O_WRONLY | os.O_CREAT | os.O_EXCL, os.O_RDONLY | os.O_NOFOLLOW)
LIBC = ctypes.CDLL(None, use_errno=True)


def furnish(folder):
    os.makedirs(f"{folder}/d/e")
    for name, size in (("a", 10), ("b", 50000), ("d/a", 5000), ("d/e/a", 1)):
        with open(f"{folder}/{name}", "wb") as file:
            file.write(random.Random(name).randbytes(size))
    os.link(f"{folder}/a", f"{folder}/d/b")
    os.symlink("d", f"{folder}/f")


def described(status):
    return status.st_mode, status.st_nlink, stat.S_ISDIR(status.st_mode) or status.st_size


def operate(seed, count):
    chance, held, top = random.Random(seed), [], os.path.abspath(f"case-{seed}")
    os.chdir(top)
    anchor = os.open(".", os.O_RDONLY)

    def name():
        return chance.choice(("", top + "/")) + chance.choice(NAMES)

    def keep_open():
        held.append(os.open(name(), chance.choice(FLAGS), chance.choice((0o600, 0o666))))
        if len(held) > 4:
            os.close(held.pop(chance.randrange(4)))

    def some_file():
        return chance.choice(held) if held else -1

    def write_whole(mode):
        with open(name(), mode) as file:
            return file.write(chance.randbytes(chance.choice((3, 40000))))

    def read_whole():
        with open(name(), "rb") as file:
            return sum(file.read())

    def read_mapped():
        with contextlib.suppress(ValueError), mmap.mmap(some_file(), 0, prot=mmap.PROT_READ) as view:
            return sum(view[:])

    def exchange():
        return LIBC.renameat2(anchor, name().encode(), anchor, name().encode(), 2) and ctypes.get_errno()

    def visit():
        os.chdir(name())
        try:
            return os.path.relpath(os.getcwd(), top), sorted(os.listdir())
        finally:
            os.fchdir(anchor)

    operations = (
        keep_open, keep_open, read_whole, read_whole, read_mapped, exchange, visit,
        lambda: write_whole("wb"), lambda: write_whole("ab"), lambda: write_whole("r+b"),
        lambda: os.read(some_file(), 9), lambda: os.write(some_file(), chance.randbytes(5)),
        lambda: os.ftruncate(some_file(), 7), lambda: described(os.fstat(some_file())),
        lambda: os.fchmod(some_file(), 0o750), lambda: os.chmod(name(), chance.choice((0o700, 0o755))),
        lambda: os.truncate(name(), chance.choice((0, 20000))), lambda: os.rename(name(), name()),
        lambda: os.link(name(), name()), lambda: os.symlink(chance.choice("abcdef"), name()),
        lambda: os.unlink(name()), lambda: os.mkdir(name()), lambda: os.rmdir(name()), lambda: os.readlink(name()),
        lambda: described(os.stat(name())), lambda: described(os.lstat(name())), lambda: os.listdir(name()),
        lambda: os.path.samefile(name(), name()), lambda: os.listdir(anchor))
    for step in range(count):
        kind = chance.randrange(len(operations))
        try:
            yield step, kind, operations[kind]()
        except OSError as error:
            yield step, kind, os.strerror(error.errno)
    for descriptor in (*held, anchor):
        os.close(descriptor)
    os.chdir("..")


if __name__ == "__main__":
    for case in sorted(int(folder.partition("-")[2]) for folder in os.listdir()):
        os.write(2, f"saw {case} {list(operate(case, 60))}\n".encode())
