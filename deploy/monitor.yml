# The configuration of "hlsplay monitor"; see docs/monitor.md. All shards read
# the same file. Check it with --check, and reload it with SIGHUP.
version: 1

# These apply to each stream below that does not set its own.
defaults:
  fail_on: error
  ignore: [cors]

streams:
  - name: news
    url: https://cdn.example.com/news/main.m3u8

  # Playlists alone cost far less.
  - name: films
    url: https://cdn.example.com/films/main.m3u8
    playlists_only: true

  - name: sport
    url: https://origin.example.com/sport/main.m3u8
    headers:
      Authorization: Bearer replace-me # or {env: NAME}, or {file: PATH}
    variants: [lowest, highest]
    labels:
      team: sport

# Without this section, /probe refuses every target.
on_demand:
  allow_hosts:
    - cdn.example.com
    - "*.edge.example.com"
  modules:
    default:
      duration: 20s
    playlists:
      playlists_only: true
