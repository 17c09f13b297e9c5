"""A small file system that only this process and its children see, and that goes when they end."""

import ctypes
import errno
import os
import sys
from pathlib import Path

_NEW_MOUNTS, _NEW_USERS = 0x20000, 0x10000000
_RECURSIVE, _PRIVATE = 0x4000, 0x40000


class Disk:
    """Make it before any thread starts. It raises OSError where it cannot be had."""

    def __init__(self, folder, size_mib):
        if sys.platform != "linux":
            raise OSError(errno.ENOSYS, "only Linux has mount namespaces")
        self.folder, self._size = folder, size_mib * 2**20
        # A namespace cannot be left, so a child finds out first whether one is of any use.
        if not (child := os.fork()):
            try:
                self._mount()
            except OSError as error:
                os._exit(error.errno)
            os._exit(0)
        if code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
            raise OSError(code, f"a tmpfs cannot be mounted here: {os.strerror(code)}")
        self._mount()

    def _mount(self):
        user, group = os.geteuid(), os.getegid()
        _call("unshare", _NEW_MOUNTS | (_NEW_USERS if user else 0))
        if user:
            Path("/proc/self/setgroups").write_text("deny")
            Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
            Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
        _call("mount", None, b"/", None, ctypes.c_ulong(_RECURSIVE | _PRIVATE), None)
        _call("mount", b"tmpfs", bytes(self.folder), b"tmpfs", ctypes.c_ulong(0), b"size=%d" % self._size)

    def fill(self):
        """Take all that is left. Call it again to take what has been freed since."""
        room = os.statvfs(self.folder)
        if room.f_blocks * room.f_frsize != self._size:
            raise RuntimeError(f"{self.folder} is not the small file system that this run made")
        with (self.folder / "ballast").open("ab", buffering=0) as ballast:
            try:
                while True:
                    ballast.write(bytes(2**20))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

    def free(self):
        (self.folder / "ballast").unlink()

    def close(self):
        _call("umount2", bytes(self.folder), 2)  # as soon as nothing uses it


def _call(name, *arguments):
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
