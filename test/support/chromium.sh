#!/bin/sh
# Starts Chromium without the pages behind its address bar, which take most of a second of CPU for each window,
# and without a spare renderer for each profile.
# A second --disable-features would replace Playwright's, so this adds to that one.
for arg; do
  shift
  case $arg in --disable-features=*) arg=$arg,WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,SpareRendererForSitePerProcess ;; esac
  set -- "$@" "$arg"
done
exec "$BERTH_CHROMIUM" "$@"
