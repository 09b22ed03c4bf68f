#!/usr/bin/env bash
# Runs a Kubernetes cluster of one node until its input closes. It has no route out, and leaves only FOLDER behind.
#   cluster.sh FOLDER [example]    With `example`, the registry also has the images that examples/kubernetes names.
# Once it prints "ready", `FOLDER/enter COMMAND` runs kubectl or anything else with the node's network and DNS.
set -euo pipefail
folder=$(realpath -m "${1:?Name a folder for the keys and logs.}")
here=$(dirname "$(realpath "$0")")
tools=$HOME/.cache/berth/kubernetes/bin
mkdir -p "$folder"
cgroup=berth-k8s-$$

if [[ -e /sys/fs/cgroup/cgroup.controllers ]]; then
  hierarchies=(/sys/fs/cgroup)
  # As runc does for any container. The kubelet names a controller that it needs and lacks.
  for controller in cpu cpuset memory pids hugetlb; do
    echo "+$controller" 2>/dev/null >/sys/fs/cgroup/cgroup.subtree_control || true
  done
else
  mapfile -t hierarchies < <(findmnt --noheadings --list --types cgroup,cgroup2 --output TARGET)
fi

remove_cgroups() {
  for hierarchy in "${hierarchies[@]}"; do
    # A group stays busy for a moment after its last process has ended.
    for _ in {1..50}; do
      [[ -d $hierarchy/$cgroup ]] || break
      find "$hierarchy/$cgroup" -depth -type d -delete 2>/dev/null || sleep 0.1
    done
  done
}
trap remove_cgroups EXIT

for hierarchy in "${hierarchies[@]}"; do
  mkdir "$hierarchy/$cgroup"
  # Otherwise all pods together get the share of one busy process.
  if [[ -e $hierarchy/$cgroup/cpu.shares ]]; then echo 8192 >"$hierarchy/$cgroup/cpu.shares"; fi
  if [[ -e $hierarchy/$cgroup/cpu.weight ]]; then echo 800 >"$hierarchy/$cgroup/cpu.weight"; fi
  # In version 1, a new group has no cores and no memory.
  if [[ -e $hierarchy/cpuset.cpus && -e $hierarchy/tasks ]]; then
    for file in cpuset.cpus cpuset.mems; do cat "$hierarchy/$file" >"$hierarchy/$cgroup/$file"; done
  fi
done

# With a trap, the shell outlasts an interrupt and cleans up after the node.
trap : INT TERM HUP
(
  echo "$BASHPID" >"$folder/pid"
  exec env -i PATH="$tools:/usr/sbin:/usr/bin:/sbin:/bin" HOME="$folder" NODE="${NODE:-$(command -v node)}" \
    unshare --net --pid --uts --ipc --mount-proc --fork --kill-child bash "$here/node.sh" "$folder" "$cgroup" "${2:-}"
)
