#!/usr/bin/env bash
# Makes images of this machine's programs, and pushes them to the cluster's registry. node.sh runs it.
set -euo pipefail
shopt -s inherit_errexit
umask 022
project=$(realpath "$(dirname "$0")/../../..")
work=/run/images
registry=http://127.0.0.1:5000/v2

# upload REPOSITORY FILE MEDIA-TYPE: prints the blob's descriptor.
upload() {
  local digest location
  digest=sha256:$(openssl dgst -sha256 -r "$2" | cut -c-64)
  location=$(curl -fsS -X POST -o /dev/null -w '%header{location}' "$registry/$1/blobs/uploads/")
  curl -fsS -T "$2" "$location&digest=$digest"
  printf '{"mediaType": "application/vnd.oci.image.%s", "digest": "%s", "size": %s}' "$3" "$digest" "$(stat -c %s "$2")"
}

# push TREE REPOSITORY:TAG CONFIG
push() {
  local repository=${2%:*} layer config
  tar -cf "$work/layer" -C "$work/$1" .
  layer=$(upload "$repository" "$work/layer" layer.v1.tar)
  jq -n --argjson layer "$layer" --argjson config "$3" --arg architecture "$(dpkg --print-architecture)" \
    '{os: "linux", $architecture, config: ({Env: ["PATH=/bin"]} + $config),
      rootfs: {type: "layers", diff_ids: [$layer.digest]}}' >"$work/config"
  config=$(upload "$repository" "$work/config" config.v1+json)
  curl -fsS -X PUT -H 'content-type: application/vnd.oci.image.manifest.v1+json' "$registry/$repository/manifests/${2#*:}" \
    -d "{\"schemaVersion\": 2, \"config\": $config, \"layers\": [$layer]}"
}

# new_tree NAME PROGRAM...: busybox, and those programs with their libraries.
new_tree() {
  local tree=$work/$1
  shift
  install -D "$(command -v busybox)" "$tree/bin/busybox"
  for applet in $(busybox --list | grep -vx busybox); do ln -s busybox "$tree/bin/$applet"; done
  mkdir -m 1777 "$tree/tmp"
  mkdir "$tree/etc"
  echo 'root:x:0:0::/tmp:/bin/sh' >"$tree/etc/passwd"
  (($#)) || return 0
  { printf '%s\n' "$@"; ldd "$@" | grep -oP '/\S+(?= \(0x)'; } | sort -u | xargs cp --dereference --parents -t "$tree"
}

# Answers with its variables, at once ends on SIGTERM, and listens where Shiny does.
greeter='{"Cmd": ["sh", "-c", "trap exit TERM; env > /tmp/index.html; httpd -f -p 3838 -h /tmp & wait"]}'

# As examples/docker/Dockerfile lays it out, from the checkout's build.
berth() {
  local home=$work/berth/opt/berth
  new_tree berth "$NODE"
  ln -s "$NODE" "$work/berth/bin/node"
  chmod -R a+rX "$work/berth"
  mkdir -p "$home"
  (
    cd "$project"
    jq -r '.packages | to_entries[] | select(.key != "" and (.value.dev or .value.peer | not)) | .key' package-lock.json |
      tar -c --ignore-failed-read --warning=none --mode=a+rX package.json dist proxy/templates -T - | tar -x -C "$home"
  )
  local command
  command=$(sed -n 's/^CMD //p' "$project/examples/docker/Dockerfile")
  push berth berth:latest "{\"User\": \"1000\", \"Entrypoint\": [\"node\", \"/opt/berth/dist/cli.js\"], \"Cmd\": $command}"
}

# Takes the variables that the official image does.
postgres() {
  local bin tree=$work/postgres
  bin=$(dirname "$(printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -1)")
  new_tree postgres "$bin"/{postgres,initdb,pg_isready} "${bin%bin}"lib/{plpgsql,dict_snowball}.so
  local share=${bin/lib/share}
  cp -r --parents -t "$tree" "${share%bin}" /usr/share/zoneinfo/{UTC,Etc}
  echo 'postgres:x:999:999::/tmp:/bin/sh' >"$tree/etc/passwd"
  cat >"$tree/start" <<'END'
echo "$POSTGRES_PASSWORD" >/tmp/password
[ -d "$PGDATA" ] || { initdb -U "$POSTGRES_USER" --pwfile /tmp/password -E UTF8 --no-sync &&
  echo "CREATE DATABASE $POSTGRES_USER" | postgres --single -F postgres &&
  echo 'host all all all scram-sha-256' >"$PGDATA/pg_hba.conf"; }
exec postgres -h '*' -k /tmp -F
END
  push postgres library/postgres:17 "{\"Env\": [\"PATH=$bin:/bin\"], \"Cmd\": [\"sh\", \"/start\"]}"
}

new_tree busybox
push busybox library/pause:1 '{"Cmd": ["sleep", "inf"]}'
push busybox library/greeter:latest "$greeter"
push busybox library/no-command:latest '{}'
push busybox library/unknown-user:latest '{"User": "shiny", "Cmd": ["true"]}'
if [[ $1 == example ]]; then
  push busybox rocker/shiny:latest "$greeter"
  berth
  postgres
fi
rm -rf "$work"
