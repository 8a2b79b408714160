FROM python:3.12-slim-trixie

# rasterio's wheel does not carry this library. tests/thorough/test_image.py finds any other that a wheel comes to need.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY . /source
# Owlsite imports these only when it first needs them, so a missing library would otherwise show long after the build.
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && python -c "import numba, nutpie, psycopg, pyogrio, pyproj, rasterio, shapely, sklearn" \
    && useradd --create-home owlsite \
    && install -d -o owlsite /data

USER owlsite
ENV OWLSITE_HOME=/data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["owlsite"]
CMD ["serve", "--host", "0.0.0.0"]
