# Every key of version 1. Later releases must read this file as it is.
version: 1

defaults:
  fail_on: warning
  headers:
    User-Agent: fleet-monitor

streams:
  - name: news
    url: https://cdn.example.com/news/main.m3u8
  - name: Télé 007
    url: "https://cdn.example.com/tele/main.m3u8?token=abc"
    playlists_only: true
    fail_on: error
    ignore: [cors]
    headers:
      Authorization: Bearer secret
    credential_hosts: [keys.example.com]
    inherit_query: true
    max_playlist_mib: 32
    max_segment_mib: 64
    max_requests_per_second: 50

on_demand:
  allow_hosts:
    - cdn.example.com
    - "*.example.net:8443"
  concurrency: 4
  modules:
    default:
      duration: 6s
    quick:
      playlists_only: true
