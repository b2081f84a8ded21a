#pragma once

#include "server/gp/expected_kernel.h"
#include "server/gp/training.h"
#include "server/mapping/map_settings.h"

namespace warpmap {

/// The GP that these settings describe, with lengths in cells.
gp::Model ToModel(const PaperParams& params);

/// The other way: stores a model's lengths, signal, noise and warp.
void StoreModel(const gp::Model& model, PaperParams& params);

/// The model's kernel, with the chosen integration if the method propagates through the kernel.
gp::ExpectedKernel ToExpectedKernel(const MapSettings& settings);

}  // namespace warpmap
