#pragma once

// The planar geometry of server/match, which all of this folder computes with.

#include "server/align/params.h"
#include "server/match/evenly_spaced.h"
#include "server/match/planar.h"

namespace warpmap::align {

using match::Belief;
using match::Carried;
using match::CovarianceOf;
using match::Difference;
using match::Distance;
using match::EvenlySpaced;
using match::FromDeviations;
using match::Ignorance;
using match::InformationOf;
using match::Matrix3;
using match::Shifted;
using match::Softened;
using match::SpreadOf;
using match::SpreadOfInformation;
using match::Square;
using match::ToMatrix;
using match::Turned;
using match::Vector3;
using match::Within;

}  // namespace warpmap::align
