"""Real files, with a record of what has been synced, so that a power cut can take the rest.

It promises only what POSIX does: syncing a file keeps its bytes, and syncing a folder its names.
"""

import os
import shutil
from itertools import takewhile
from operator import eq
from pathlib import Path


class Crash(BaseException):
    """The process is gone. Not an Exception, as nothing may handle it."""


class Node:
    """A file, whose contents are bytes, or a folder, whose contents are its nodes by name."""

    def __init__(self, empty):
        self.synced = empty
        self.at_crash = empty


class Disk:
    """Stands in for the `os` module in the journal's code."""

    def __init__(self, root, random, seen):
        self.root = root
        self.random = random
        self.seen = seen
        self.crashed = False
        self._fuse = None
        self._paths = {}  # by open descriptor
        self._nodes = {}  # by inode
        self._pins = []  # descriptors that keep those inodes' numbers from being used again

    def __getattr__(self, name):
        return getattr(os, name)

    def open(self, path, *args):
        descriptor = os.open(path, *args)
        self._paths[descriptor] = Path(path)
        return descriptor

    def close(self, descriptor):
        del self._paths[descriptor]
        os.close(descriptor)

    def pwrite(self, descriptor, data, offset):
        if self._fuse_blows("write", descriptor):
            os.pwrite(descriptor, data[: self.random.randint(0, len(data))], offset)
            self.crash()
        self.check_alive()
        return os.pwrite(descriptor, data, offset)

    def fsync(self, descriptor):
        if self._fuse_blows("sync", descriptor):
            self.crash()
        self.check_alive()
        path = self._paths[descriptor]
        if path.is_dir():
            node, contents = self._node(path), self._entries(path)
        else:
            # By descriptor, as a new day's journal is renamed while it is open.
            status = os.fstat(descriptor)
            node = self._nodes.get(status.st_ino) or self._adopt(os.dup(descriptor), Node(b""))
            contents = os.pread(descriptor, status.st_size, 0)
        # Both, as a file deleted before the crash is not seen then, yet a power cut may revive it.
        node.synced = node.at_crash = contents

    def crash_later(self, operations, kind="", file=""):
        """Crash in a write, or just before a sync, once that many like it have passed."""
        self._fuse = operations, kind, file

    def defuse(self):
        self._fuse = None

    def check_alive(self):
        if self.crashed:
            raise Crash

    def crash(self):
        """Note the files as they are now, as the dying code may yet tidy up."""
        if not self.crashed:
            self.crashed, self._fuse = True, None
            self._remember(self.root)

    def reboot(self, power_cut):
        """Call once the crashed code has unwound."""
        for descriptor in list(self._paths):
            self.close(descriptor)
        self._restore(self.root, self._node(self.root), power_cut)
        self.crashed = False

    def release(self):
        for descriptor in [*self._paths, *self._pins]:
            os.close(descriptor)
        self._paths, self._nodes, self._pins = {}, {}, []

    def _fuse_blows(self, kind, descriptor):
        if self._fuse is None:
            return False
        operations, wanted_kind, wanted_file = self._fuse
        file = self._paths[descriptor].name
        if wanted_kind not in ("", kind) or wanted_file not in ("", file):
            return False
        self._fuse = operations - 1, wanted_kind, wanted_file
        if not operations:
            self.seen[f"crash in a {kind} of {file}"] += 1
        return not operations

    def _node(self, path):
        return self._nodes.get(path.stat().st_ino) or self._adopt(
            os.open(path, os.O_RDONLY), Node({} if path.is_dir() else b"")
        )

    def _adopt(self, pin, node):
        self._pins.append(pin)
        self._nodes[os.fstat(pin).st_ino] = node
        return node

    def _entries(self, folder):
        return {name: self._node(folder / name) for name in sorted(os.listdir(folder))}

    def _remember(self, path):
        node = self._node(path)
        if path.is_dir():
            node.at_crash = self._entries(path)
            for name in node.at_crash:
                self._remember(path / name)
        else:
            node.at_crash = path.read_bytes()

    def _restore(self, path, node, power_cut):
        if power_cut and node.at_crash != node.synced:
            node.synced = node.at_crash = self._survivor(node.synced, node.at_crash)
        is_new = not path.exists()
        if isinstance(node.at_crash, dict):
            path.mkdir(exist_ok=True)
            for name, child in self._entries(path).items():
                if node.at_crash.get(name) is not child:
                    (shutil.rmtree if (path / name).is_dir() else os.unlink)(path / name)
            for name, child in node.at_crash.items():
                self._restore(path / name, child, power_cut)
        elif is_new or path.read_bytes() != node.at_crash:
            path.write_bytes(node.at_crash)
        if is_new:
            self._adopt(os.open(path, os.O_RDONLY), node)

    def _survivor(self, synced, written):
        if isinstance(written, dict):
            return self.random.choice((synced, written))
        # A file that was cut short since its sync is safe only as far as the two agree.
        safe = len(synced)
        if not written.startswith(synced):
            safe = sum(takewhile(bool, map(eq, synced, written)))
        start, end = sorted(self.random.randint(safe, len(written)) for _ in range(2))
        start, end = self.random.choice(((start, end), (safe, end), (start, len(written))))
        fates = {
            "kept": written,
            "lost": synced,
            "torn": written[:start],
            "zeroed": written[:start] + bytes(end - start) + written[end:],
        }
        fate = self.random.choice(list(fates))
        self.seen[f"unsynced bytes {fate}"] += 1
        return fates[fate]
