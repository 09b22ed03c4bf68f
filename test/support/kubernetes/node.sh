#!/usr/bin/env bash
# Process 1 of the namespaces that cluster.sh makes. Every process and mount of the cluster ends with it.
set -euo pipefail
[[ $$ == 1 ]] || { echo "Run cluster.sh, which gives this its own namespaces." >&2; exit 1; }
folder=$1 cgroup=$2 more_images=$3
here=$(dirname "$(realpath "$0")")
address=10.200.0.1 pod_range=10.201.0.0/16 service_range=10.202.0.0/16
cd "$folder"
mkdir -p logs
trap exit INT TERM HUP

daemon() {
  "$@" </dev/null >"logs/$1" 2>&1 &
  echo $! >"$1.pid"
}
wait_for() { until "$@" >/dev/null 2>&1; do sleep 0.2; done; }

isolate() {
  hostname node
  ip link set lo up
  ip link add uplink type bridge
  ip address add "$address/32" dev uplink
  ip link set uplink up
  ip route add "$service_range" dev uplink
  for path in /run /var/lib /var/log; do mount -t tmpfs -o mode=755 tmpfs "$path"; done
  # The kubelet insists on these, which hold for the whole machine. It is shown files in their place.
  local -A wanted=(
    [vm/overcommit_memory]=1 [vm/panic_on_oom]=0 [kernel/panic]=10 [kernel/panic_on_oops]=1
    [kernel/keys/root_maxkeys]=1000000 [kernel/keys/root_maxbytes]=25000000
  )
  for name in "${!wanted[@]}"; do
    local file=/run/${name//\//.}
    echo "${wanted[$name]}" >"$file"
    mount --bind "$file" "/proc/sys/$name"
  done
  mount --make-rshared /
}

# One certificate serves everyone. `admin` may do anything, and `berth` what a test grants.
make_credentials() {
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30 -subj /CN=cluster -keyout key.pem -out ca.pem \
    -addext "subjectAltName=IP:127.0.0.1,IP:$address,IP:${service_range%0/*}1" 2>/dev/null
  for user in admin berth; do openssl rand -hex 16 >"$user.token"; done
  printf '%s,admin,1,system:masters\n%s,berth,2\n' "$(<admin.token)" "$(<berth.token)" >tokens.csv
  export KUBECONFIG=$folder/admin.kubeconfig
  for user in admin berth; do
    cat >"$user.kubeconfig" <<END
---
{apiVersion: v1, kind: Config, current-context: test, contexts: [{name: test, context: {cluster: test, user: $user}}],
 clusters: [{name: test, cluster: {server: "https://$address:6443", certificate-authority: ca.pem}}],
 users: [{name: $user, user: {token: "$(<"$user.token")"}}]}
END
  done
  echo "nameserver $address" >resolv.conf
  cat >enter <<END
#!/bin/sh
export PATH='$PATH':\$PATH KUBECONFIG='$KUBECONFIG' KUBECACHEDIR='$folder/cache'
exec nsenter --net=/proc/$(<pid)/ns/net unshare --mount \\
  sh -c 'mount --bind "\$0" /etc/resolv.conf && exec "\$@"' '$folder/resolv.conf' "\$@"
END
  chmod +x enter
}

start_api_server() {
  daemon etcd --data-dir /var/lib/etcd
  daemon kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address "$address" \
    --service-cluster-ip-range "$service_range" --tls-cert-file ca.pem --tls-private-key-file key.pem \
    --token-auth-file tokens.csv --authorization-mode RBAC --allow-privileged \
    --service-account-issuer https://kubernetes.default.svc --service-account-key-file ca.pem \
    --service-account-signing-key-file key.pem --kubelet-preferred-address-types InternalIP
}

# The registry stands in for those that the example names, so that it runs unchanged.
start_runtime() {
  echo '{version: 0.1, http: {addr: "127.0.0.1:5000"}, storage: {filesystem: {rootdirectory: /var/lib/registry}}}' >registry.yml
  daemon docker-registry serve registry.yml
  for host in docker.io registry.example.org; do
    mkdir -p "/run/registries/$host"
    printf 'server = "%s"\n[host."%s"]\n' http://127.0.0.1:5000{,} >"/run/registries/$host/hosts.toml"
  done
  mkdir -p /run/networks
  cat >/run/networks/pods.conflist <<END
{"cniVersion": "0.4.0", "name": "pods", "plugins": [
  {"type": "bridge", "bridge": "pods", "isDefaultGateway": true, "ipam": {"type": "host-local", "subnet": "$pod_range"}}]}
END
  cat >containerd.toml <<END
version = 2
disabled_plugins = ["io.containerd.internal.v1.opt"]
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "pause:1"
disable_apparmor = true
restrict_oom_score_adj = true
cni = { bin_dir = "/usr/lib/cni", conf_dir = "/run/networks" }
registry.config_path = "/run/registries"
END
  daemon containerd --config containerd.toml
}

start_node() {
  local alone=(--kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0)
  daemon kube-scheduler "${alone[@]}"
  daemon kube-controller-manager "${alone[@]}" --root-ca-file ca.pem --flex-volume-plugin-dir /var/lib/flex
  cat >kubelet.yml <<END
---
{apiVersion: kubelet.config.k8s.io/v1beta1, kind: KubeletConfiguration, cgroupRoot: /$cgroup, enforceNodeAllocatable: [],
 protectKernelDefaults: true, failSwapOn: false, oomScoreAdj: 0, volumePluginDir: /var/lib/flex, registryPullQPS: 0,
 evictionHard: {memory.available: "0%"}, imageGCHighThresholdPercent: 100,
 resolvConf: "", clusterDNS: [$address], clusterDomain: cluster.local,
 authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}, authorization: {mode: AlwaysAllow}}
END
  daemon kubelet --config kubelet.yml --kubeconfig "$KUBECONFIG" --node-ip "$address"
  # The zeros leave the machine's connection tracking alone. Masquerading makes services work without br_netfilter.
  daemon kube-proxy --kubeconfig "$KUBECONFIG" --masquerade-all --oom-score-adj 0 \
    --conntrack-max-per-core 0 --conntrack-tcp-timeout-established 0 --conntrack-tcp-timeout-close-wait 0
  cat >Corefile <<END
. {
  bind $address
  kubernetes cluster.local {
    kubeconfig $KUBECONFIG test
    ttl 30
  }
  cache 30
}
END
  daemon coredns -conf Corefile
}

start() {
  start_api_server
  start_runtime
  wait_for curl --fail http://127.0.0.1:5000/v2/
  bash "$here/images.sh" "$more_images"
  wait_for kubectl get --raw /readyz
  start_node
  wait_for kubectl wait --for condition=Ready node/node
  wait_for kubectl get serviceaccount/default configmap/kube-root-ca.crt
  echo ready
}

isolate
make_credentials
# In the background, so that a start that hangs can be ended too.
(trap '[[ $? == 0 ]] || kill 1' EXIT; start) &
cat <&0 >/dev/null &
wait $!
