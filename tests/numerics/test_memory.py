"""The memory check sees the limits that a process runs under, not only the machine."""

import sys

import psutil
import pytest

from pybnpmix.numerics import memory

MB = 10**6
VERSION_1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
VERSION_2 = "memory.max", "memory.current", "inactive_file"


@pytest.mark.parametrize(
    "membership, limited, names",
    [
        ("0::/", "", VERSION_2),
        ("0::/job/step", "job", VERSION_2),
        ("5:cpu,cpuacct:/a\n4:memory:/job/step\n0::/", "memory/job/step", VERSION_1),
        ("4:memory:/docker/abc", "memory", VERSION_1),
    ],
)
def test_a_containers_limit(membership, limited, names, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    (tmp_path / "cgroup").write_text(membership + "\n")
    for folder in ("job/step", limited):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    (tmp_path / "job/step/memory.max").write_text("max\n")
    memory.require_memory(51 * MB, "It", "")
    limit, use, cached = names
    files = {limit: 100 * MB, use: 80 * MB, "memory.stat": f"anon {50 * MB}\n{cached} {30 * MB}"}
    for name, content in files.items():
        (tmp_path / limited / name).write_text(f"{content}\n")
    memory.require_memory(49 * MB, "It", "")
    with pytest.raises(MemoryError, match="50 MB of memory is available under the limit of this container"):
        memory.require_memory(51 * MB, "It", "")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
@pytest.mark.parametrize("name, use", [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit(name, use):
    import resource

    kind = getattr(resource, name)
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), use) + 200 * MB, before[1]))
    try:
        memory.require_memory(100 * MB, "It", "")
        with pytest.raises(MemoryError, match="available under this process's ulimit"):
            memory.require_memory(300 * MB, "It", "")
    finally:
        resource.setrlimit(kind, before)
