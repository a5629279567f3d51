#!/bin/sh
# Brings this pod's folders in line with its list of feeders. One that fails stops no other.
set -u
umask 077
list=/settings/$POD.txt

make_folder() {
    if [ "$ROLE" = coordinator ]; then
        hushgrid create "/settings/$feeder.yaml" --out "$folder" --address "$address" </dev/null
    elif [ -e "/tokens/$feeder" ]; then
        hushgrid join - --out "$folder" --address "$address" <"/tokens/$feeder"
    else
        echo "$feeder waits for its token in the Secret hushgrid-tokens"
        return 1
    fi
}

# Only when it has changed, so that what `hushgrid review` writes in a config stays there.
take() {
    [ -e "/settings/$1" ] || return 0
    cmp -s "/settings/$1" "$folder/.given-$2" && return 0
    cp "/settings/$1" "$folder/.new" && cp "$folder/.new" "$folder/.taken" &&
        mv "$folder/.new" "$folder/$2" && mv "$folder/.taken" "$folder/.given-$2"
}

[ -r "$list" ] || { echo "there is no $list; run hushgrid spread, and apply"; exit 1; }

while read -r feeder address || [ -n "$feeder" ]; do
    folder=/data/feeders/$feeder
    [ -e "$folder" ] || [ ! -e "/data/retired/$feeder" ] || mv "/data/retired/$feeder" "$folder"
    [ -e "$folder/config.yaml" ] || make_folder || continue
    take "$feeder.csv" "$feeder.csv"
    take "$feeder.yaml" feeder.yaml
    take "$feeder.config.yaml" config.yaml
done <"$list"

# A feeder that is no longer listed keeps its keys, in case it comes back.
for folder in /data/feeders/*; do
    [ ! -e "$folder" ] || grep -q "^${folder##*/} " "$list" || mv "$folder" /data/retired/
done
