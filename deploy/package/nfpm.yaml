# The .deb and the .rpm. scripts/dist runs nfpm in a folder that has these scripts, and an archive's files in files/.
name: pgtrans
arch: ${GOARCH}
version: ${VERSION}
version_schema: none
section: database
maintainer: ${MAINTAINER}
license: Apache-2.0
description: |-
  moves a live PostGIS register to a new reference system
  A daemon, pgtransd, and SQL functions that transform cadastral geometry while
  people go on editing it, by an official transformation or one fitted to
  control points. The database, with PostGIS, may be on another host.
umask: 0o022

contents:
  - {src: files/pgtransd, dst: /usr/bin/pgtransd}
  - {src: pgtransd.service, dst: /usr/lib/systemd/system/pgtransd.service}
  - {dst: /etc/pgtrans, type: dir}
  - {src: files/pgtransd.env, dst: /etc/pgtrans/pgtransd.env, type: config|noreplace, file_info: {mode: 0o600}}
  - {src: pgtransd.1.gz, dst: /usr/share/man/man1/pgtransd.1.gz}
  - {src: files/completion/pgtransd.bash, dst: /usr/share/bash-completion/completions/pgtransd}
  - {src: files/completion/pgtransd.fish, dst: /usr/share/fish/vendor_completions.d/pgtransd.fish}
  - {src: files/completion/pgtransd.zsh, dst: /usr/share/zsh/vendor-completions/_pgtransd, packager: deb}
  - {src: files/completion/pgtransd.zsh, dst: /usr/share/zsh/site-functions/_pgtransd, packager: rpm}
  - {dst: /usr/share/doc/pgtrans, type: dir}
  - {src: files/README.md, dst: /usr/share/doc/pgtrans/README.md}
  - {src: files/docs, dst: /usr/share/doc/pgtrans/docs, type: tree}
  - {src: files/LICENSE, dst: /usr/share/doc/pgtrans/LICENSE}
  - {src: files/NOTICE, dst: /usr/share/doc/pgtrans/copyright, packager: deb}
  - {src: files/NOTICE, dst: /usr/share/doc/pgtrans/NOTICE, type: license, packager: rpm}

scripts:
  postinstall: postinstall
  preremove: preremove
  postremove: postremove

overrides:
  deb:
    depends: [passwd]
    suggests: [postgresql-postgis]
  rpm:
    depends: [shadow-utils]

rpm:
  buildhost: localhost
