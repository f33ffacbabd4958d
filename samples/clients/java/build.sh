#!/bin/sh
# sh build.sh WSDL_URL FOLDER: makes classes from the WSDL, and compiles Participant. Needs the packages jaxws and a JDK.
# Then: java -cp FOLDER:/usr/share/java/jaxws-rt.jar Participant WSDL_URL submit
set -eu
mkdir -p "$2"
wsimport -quiet -Xnocompile -encoding UTF-8 -p m3 -s "$2" "$1"
javac -proc:none -encoding UTF-8 -cp /usr/share/java/jaxws-rt.jar -d "$2" "$2"/m3/*.java "$(dirname "$0")/Participant.java"
