from survplan.formats.sndlib.model import sndlib_model as sndlib_model
