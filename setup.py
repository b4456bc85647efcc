"""Hand the metadata in settings.ini to setuptools."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_namespace_packages, setup

parser = ConfigParser()
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]
ON_INTEL_MACS = 'sys_platform == "darwin" and platform_machine == "x86_64"'

setup(
    version=settings["version"],
    description=settings["description"],
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    author=settings["author"],
    license=settings["license"],
    keywords=settings["keywords"],
    python_requires=f">={settings['min_python']}",
    install_requires=[
        *settings["requirements"].split(),
        *(f"{cap}; {ON_INTEL_MACS}" for cap in settings["intel_mac_requirements"].split()),
    ],
    extras_require={
        extra: settings[f"{extra}_requirements"].split()
        for extra in ("sklearn", "dask", "pointer", "dev", "bench")
    },
    packages=find_namespace_packages(include=["lad_nb*"], exclude=["*__pycache__"]),
    package_data={"lad_nb": ["py.typed", "data/*"]},
)
