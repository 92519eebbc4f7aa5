"""Forecast after forecast under one root folder."""
