"""A module for each analysis, named after its result: `what_if.parts` describes a `WhatIfResult`."""
