"""Tell whether a file is on another machine's disk."""

import re
from pathlib import PurePath

import psutil

_NETWORK = re.compile(
    r"(fuse\.)?(nfs\d?|cifs|smb\w*|afs|afpfs|webdav|sshfs|lustre|gpfs|beegfs|panfs|wekafs"
    r"|ceph(-fuse)?|glusterfs|s3fs|gcsfuse|rclone)"
)
# A Windows network path, \\server\share. A file on a mapped drive resolves to such a path too.
_UNC = re.compile(r"\\\\(\?\\UNC\\|[^?.])")


def network_file_system(path: str) -> str | None:
    """The type of the network file system that holds this real path, or None if it is local."""
    if _UNC.match(path):
        return "a Windows share"
    mounts = psutil.disk_partitions(all=True)
    # Of two mounts at one point, the later one hides the earlier.
    above = [mount for mount in reversed(mounts) if PurePath(path).is_relative_to(mount.mountpoint)]
    nearest = max(above, key=lambda mount: len(mount.mountpoint), default=None)
    return nearest.fstype if nearest and _NETWORK.fullmatch(nearest.fstype) else None
