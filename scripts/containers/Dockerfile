# Images for the tests, from a root that debootstrap has made. See common.sh.

# A database host with systemd, and no Go.
FROM pgtrans-test/debian AS host
RUN apt-get update -qq \
	&& DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends -o Dpkg::Options::=--force-unsafe-io \
		postgresql-15 postgresql-15-postgis-3 systemd sudo rpm \
	&& apt-get clean

# A stand-in for postgis/postgis.
FROM host AS postgis
ENV PATH=/usr/lib/postgresql/15/bin:$PATH PGDATA=/var/lib/postgresql/data LANG=C.UTF-8
COPY postgis-entrypoint /usr/local/bin/
COPY 10_postgis.sql /docker-entrypoint-initdb.d/
RUN chmod a+rx /usr/local/bin/postgis-entrypoint /docker-entrypoint-initdb.d/*
STOPSIGNAL SIGINT
ENTRYPOINT ["postgis-entrypoint"]
CMD ["postgres"]
