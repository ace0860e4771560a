#!/usr/bin/env bash
# Each window of Chromium, even headless, renders the suggestions of its address bar, for over a second of CPU.
# Only the last --disable-features counts, so these names join Playwright's list instead of replacing it.
unused=WebUIOmniboxPopup,WebUIOmniboxAimPopup
exec chromium "${@/#--disable-features=/--disable-features=$unused,}"
