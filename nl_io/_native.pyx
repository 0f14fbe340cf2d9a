"""The compiled loops of the reader and of the derivatives.

The parts are separate files, in the order in which a model passes through them. They are included into one
extension because each extension that uses memoryviews adds seconds to the build and time to every start.
"""

include "native/arrays.pxi"
include "native/operators.pxi"
include "native/scanner.pxi"
include "native/segments.pxi"
include "native/graph.pxi"
include "native/lifting.pxi"
include "native/splitter.pxi"
include "native/calls.pxi"
include "native/elements.pxi"
include "native/sweeps.pxi"
include "native/gradients.pxi"
include "native/pushing.pxi"
include "native/inspection.pxi"
