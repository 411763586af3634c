# Sourced by the scripts that test and release Tutti.
# shellcheck shell=bash
export DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1 DOTNET_CLI_UI_LANGUAGE=en
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

step() { echo "[${SECONDS}s] $*"; }

fail() {
  echo "${0##*/}: $*" >&2
  exit 1
}

# install_packages PACKAGE...: installs the Debian packages that are missing, with sudo unless this is root.
install_packages() {
  local package missing=() as_root=() apt=(apt-get -qq -o DPkg::Lock::Timeout=300)
  for package; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  command -v apt-get >/dev/null || fail "This needs Debian or Ubuntu, to install ${missing[*]}."
  ((EUID == 0)) || as_root=(sudo)
  echo "Installing ${missing[*]}"
  "${as_root[@]}" "${apt[@]}" update
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null
}

# make_work_folder: sets $work to a new folder that lasts until the script ends.
make_work_folder() {
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
}

# expect_status STATUS PATTERN COMMAND...: the command must end with this status in time, and print a line that matches.
# What it printed stays in $work/log.
expect_status() {
  local wanted=$1 pattern=$2 status=0
  shift 2
  timeout --kill-after 10 "${time_limit:-600}" "$@" </dev/null >"$work/log" 2>&1 || status=$?
  if ((status != wanted)); then
    cat "$work/log"
    fail "Exit status $status, not $wanted, from: $*"
  fi
  [[ -z $pattern ]] || expect_also "$pattern" "$*"
}

# expect_also PATTERN [COMMAND]: the last command must have printed a line that matches.
expect_also() {
  if ! grep -Eq -- "$1" "$work/log"; then
    cat "$work/log"
    fail "No line matches \"$1\" in the output above${2:+, from: $2}"
  fi
}

expect() { expect_status 0 "$@"; }

run() { expect '' "$@"; }
